import { ThrottledWarning } from "../../core/log.ts";
import { previewText } from "../../core/preview.ts";
import { describeRange } from "../../core/ranges.ts";
import { keyOf } from "../../core/recording/header.ts";
import { upload } from "../../edge/uplink/upload.ts";
import { readBrokerAccess } from "../config/broker-access.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { stopSignal } from "../stop-signal.ts";
import { flawReporter } from "../terminal/flaw-report.ts";
import { formatBytes, plural } from "../terminal/wording.ts";
import { withSource } from "../with-source.ts";

export async function run(invocation: Invocation): Promise<number> {
  const settings = accept<"broker">(invocation);
  const broker = await readBrokerAccess(settings);
  const { path, log } = invocation;
  const report = flawReporter(log);
  const refusals = new ThrottledWarning(log);
  let damaged = false;
  const { recordings, stored, refused, sentBytes } = await withSource(invocation, (source) =>
    upload(source, {
      ...settings,
      broker,
      backlogBytesPerS: settings.backlogRate,
      releaseOn: "sink",
      timeoutMs: settings.timeout,
      signal: stopSignal(),
      onFlaw: (flaw) => {
        // A spool knows which frames its damage cost, and the sink records them as lost. A file does not.
        damaged ||= flaw.kind === "damage" && source.kind === "file";
        report(flaw);
      },
      onRefusal: (name, { range, reason }) =>
        refusals.warn(
          () => `${keyOf(name)}, ${describeRange(range)}: refused, as ${previewText(reason, 200)}`,
        ),
      log,
    }),
  );
  const held = `${plural(stored, "frame")} of ${plural(recordings, "recording")}`;
  console.log(`The sink holds ${held}. Sent ${formatBytes(sentBytes)}.`);
  if (refused > 0) throw new Error(`The sink refused ${plural(refused, "frame")}.`);
  if (!damaged) return 0;
  log.error(`Part of ${path} could not be read, and was not sent.`);
  return 3;
}
