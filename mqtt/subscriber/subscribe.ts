import { DEFAULT_PREFIX } from "../../core/wire/topics.ts";
import type { MatFrame, MatGap, SubscribeOptions } from "./api.ts";
import { Feed } from "./feed.ts";
import { listen } from "./listen.ts";
import { ACCESS_OPTIONS, accessIn, checkSubscribeOptions } from "./subscribe-options.ts";

/**
 * The frames that mats publish from now on: decoded, calibrated, each once, and with gaps marked.
 * It never acknowledges, so it can run beside a sink.
 *
 * It connects when the loop starts, and throws if that fails. After that it reconnects by itself.
 * Leaving the loop closes the connection.
 *
 * @example
 * for await (const item of subscribe({ broker: "mqtt://broker.local", device: "bed1" })) {
 *   if (item.type === "frame") console.log(item.seq, Math.max(...item.pressures), item.unit);
 * }
 */
export function subscribe(options: SubscribeOptions): AsyncIterableIterator<MatFrame | MatGap> {
  checkSubscribeOptions(options);
  const closing = new AbortController();
  const items = follow({ ...options }, closing);
  return {
    next: () => items.next(),
    return() {
      // A generator's own `return` would queue behind a `next` that waits on a silent mat.
      closing.abort();
      return items.return(undefined);
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

async function* follow(
  options: SubscribeOptions,
  closing: AbortController,
): AsyncGenerator<MatFrame | MatGap, undefined> {
  const { device, prefix = DEFAULT_PREFIX, signal, onWarning = emitWarning } = options;
  const close = (): void => closing.abort();
  const feed = new Feed(options);
  let stopped: Promise<void> | undefined;
  signal?.throwIfAborted();
  signal?.addEventListener("abort", close);
  try {
    const link = await listen({
      access: accessIn(options),
      accessNames: ACCESS_OPTIONS,
      prefix,
      device,
      channels: feed.channels,
      hear: (message) => feed.add(message),
      warn: onWarning,
      signal: closing.signal,
    });
    // On the signal, so that an abort closes the connection even while nobody asks for the next item.
    const stop = (): void => {
      stopped = link.stop();
    };
    if (closing.signal.aborted) stop();
    else closing.signal.addEventListener("abort", stop);
    yield* feed.items(closing.signal);
    signal?.throwIfAborted();
  } finally {
    signal?.removeEventListener("abort", close);
    close();
    await stopped;
  }
}

function emitWarning(message: string): void {
  process.emitWarning(message, "MatlinkWarning");
}
