import { UsageError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { decodeStatus } from "../../core/wire/status.ts";
import { Feed } from "../../mqtt/subscriber/feed.ts";
import { type ListenOptions, listen } from "../../mqtt/subscriber/listen.ts";
import { readStatuses } from "../../mqtt/subscriber/statuses.ts";
import { readBrokerAccess } from "../config/broker-access.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { stopSignal } from "../stop-signal.ts";
import { describeEvent, describeGap } from "./event-lines.ts";
import { LineScreen } from "./line-screen.ts";
import { PictureScreen } from "./picture-screen.ts";
import { WatchedMat } from "./watched-mat.ts";

const DRAW_MS = 100;

export async function run(invocation: Invocation): Promise<number> {
  const settings = accept<"broker">(invocation);
  const { prefix, duration, staleAfter } = settings;
  const access = await readBrokerAccess(settings);
  const ending = new AbortController();
  const signal = AbortSignal.any([stopSignal(), ending.signal]);
  const connection = { access, prefix, signal, warn: (message: string) => invocation.log.warn(message) };
  const device = settings.device ?? (await onlyDevice({ ...connection, device: undefined }));
  if (device === undefined) return 0;

  const out = process.stdout;
  const screen = out.isTTY && out.columns > 0 ? new PictureScreen(out) : new LineScreen(out);
  const mat = new WatchedMat(device, staleAfter);
  const feed = new Feed();
  const link = await listen({
    ...connection,
    device,
    channels: [...feed.channels, "status", "event"],
    hear(message) {
      if (message.channel === "status") mat.status = decodeStatus(message.payload);
      else if (message.channel === "event") screen.note(describeEvent(message.payload));
      else feed.add(message);
    },
    warn: (message) => screen.note({ timeUs: Date.now() * 1000, text: message }),
  });
  // A reader that has gone, as `head` does, ends it.
  out.once("error", () => ending.abort());
  const endsAtMs = performance.now() + (duration ?? Infinity);
  const timer = setInterval(() => {
    screen.show(mat.view(performance.now(), link.problem));
    if (performance.now() >= endsAtMs) ending.abort();
  }, DRAW_MS);
  try {
    for await (const item of feed.items(signal)) {
      if (item.type === "frame") mat.add(item, performance.now());
      else screen.note(describeGap(item, Date.now() * 1000));
    }
  } finally {
    clearInterval(timer);
    screen.close();
    await link.stop();
  }
  return 0;
}

/** Undefined if interrupted. */
async function onlyDevice(options: Omit<ListenOptions, "channels" | "hear">): Promise<string | undefined> {
  const devices = [...(await readStatuses(options)).keys()].sort();
  if (options.signal.aborted) return undefined;
  if (devices.length === 1) return devices[0];
  throw new UsageError(
    devices.length === 0
      ? `--device: is required, as no mat has a status under ${options.prefix}/ yet`
      : `--device: is required, to choose among ${previewText(devices.join(", "), 400)}`,
  );
}
