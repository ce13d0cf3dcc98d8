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

export async function stopped(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, "abort");
}
