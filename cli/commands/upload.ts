import { keyOf } from "../../core/header.ts";
import { ThrottledWarning } from "../../core/log.ts";
import { previewText } from "../../core/preview.ts";
import { describeRange } from "../../core/ranges.ts";
import { upload } from "../../edge/upload.ts";
import type { Invocation } from "../command-table.ts";
import { accept } from "../config/settings.ts";
import { withSource } from "../open-source.ts";
import { stopSignal } from "../stop-signal.ts";
import { flawReporter } from "../terminal/flaw-report.ts";
import { formatBytes, plural } from "../terminal/wording.ts";

export async function run(invocation: Invocation): Promise<number> {
  const { broker, device, prefix, batchFrames, codec, backlogRate, timeout } = accept<"broker">(invocation);
  const { path, log } = invocation;
  const refusals = new ThrottledWarning(log);
  const { recordings, stored, refused, sentBytes } = await withSource(path, (source) =>
    upload(source, {
      broker,
      device,
      prefix,
      batchFrames,
      codec,
      backlogBytesPerS: backlogRate,
      releaseOn: "sink",
      timeoutMs: timeout,
      signal: stopSignal(),
      onFlaw: flawReporter(log),
      onRefusal: (name, { range, reason }) =>
        refusals.warn(
          () => `${keyOf(name)}, ${describeRange(range)}: refused, as ${previewText(reason, 200)}`,
        ),
      log,
    }),
  );
  console.log(
    `The sink holds ${plural(stored, "frame")} of ${plural(recordings, "recording")}. Sent ${formatBytes(sentBytes)}.`,
  );
  if (refused > 0) throw new Error(`The sink refused ${plural(refused, "frame")}.`);
  return 0;
}
