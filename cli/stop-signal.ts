import { once } from "node:events";

/** Aborts on SIGINT or SIGTERM, so that a command can commit before it exits. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  let firstAtMs: number | undefined;
  const stop = (): void => {
    firstAtMs ??= performance.now();
    // One Ctrl-C arrives twice under npm, which passes it on. A later one means "now".
    if (performance.now() - firstAtMs > 1000) process.exit(1);
    controller.abort();
  };
  process.on("SIGINT", stop).on("SIGTERM", stop);
  return controller.signal;
}

/** Also aborts after `limitMs`. An AbortSignal.timeout inside AbortSignal.any may be collected before it fires. */
export function withTimeLimit(signal: AbortSignal, limitMs: number): AbortSignal {
  const late = new AbortController();
  setTimeout(() => late.abort(), limitMs).unref();
  return AbortSignal.any([signal, late.signal]);
}

export async function stopped(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, "abort");
}
