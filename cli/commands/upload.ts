import { keyOf } from "../../core/header.ts";
import { ThrottledWarning } from "../../core/log.ts";
import { previewText } from "../../core/preview.ts";
import { describeRange } from "../../core/ranges.ts";
import { upload } from "../../edge/upload.ts";
import type { Invocation } from "../command-table.ts";
import { readBrokerAccess } from "../config/broker-access.ts";
import { accept } from "../config/settings.ts";
import { withSource } from "../open-source.ts";
import { stopSignal } from "../stop-signal.ts";
import { flawReporter } from "../terminal/flaw-report.ts";
import { formatBytes, plural } from "../terminal/wording.ts";

export async function run(invocation: Invocation): Promise<number> {
  const settings = accept<"broker">(invocation);
  const broker = await readBrokerAccess(settings);
  const { path, log } = invocation;
  const report = flawReporter(log);
  const refusals = new ThrottledWarning(log);
  return withSource(invocation, async (source) => {
    let damaged = false;
    const { recordings, stored, refused, sentBytes } = await upload(source, {
      ...settings,
      broker,
      backlogBytesPerS: settings.backlogRate,
      releaseOn: "sink",
      timeoutMs: settings.timeout,
      signal: stopSignal(),
      onFlaw: (flaw) => {
        damaged ||= flaw.kind === "damage";
        report(flaw);
      },
      onRefusal: (name, { range, reason }) =>
        refusals.warn(
          () => `${keyOf(name)}, ${describeRange(range)}: refused, as ${previewText(reason, 200)}`,
        ),
      log,
    });
    const held = `${plural(stored, "frame")} of ${plural(recordings, "recording")}`;
    console.log(`The sink holds ${held}. Sent ${formatBytes(sentBytes)}.`);
    if (refused > 0) throw new Error(`The sink refused ${plural(refused, "frame")}.`);
    // A spool knows which frames its damage cost, and the sink has recorded them as lost. A file does not.
    if (!damaged || source.kind !== "file") return 0;
    log.error(`Part of ${path} could not be read, and was not sent.`);
    return 3;
  });
}
