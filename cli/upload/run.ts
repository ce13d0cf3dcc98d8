import { ThrottledWarning } from "../../core/log.ts";
import { previewText } from "../../core/preview.ts";
import { describeRange } from "../../core/ranges.ts";
import { keyOf } from "../../core/recording/header.ts";
import type { Source } from "../../core/recording/source.ts";
import { type UploadResult, upload } from "../../edge/uplink/upload.ts";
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
  const forks = new Map<string, string>();
  let damaged = false;
  let sentBytes = 0;

  const attempt = async (source: Source, signal: AbortSignal): Promise<UploadResult> => {
    const known = forks.size;
    const result = await upload(source, {
      ...settings,
      broker,
      backlogBytesPerS: settings.backlogRate,
      releaseOn: "sink",
      timeoutMs: settings.timeout,
      signal,
      forks,
      onFork: ({ from, to }) => {
        log.info(`The sink's recording ${from} starts like this one and then differs, so this one is ${to}.`);
        forks.set(from, to);
      },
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
    });
    sentBytes += result.sentBytes;
    return forks.size > known ? attempt(source, signal) : result;
  };

  const { recordings, stored, refused } = await withSource(invocation, (source) =>
    attempt(source, stopSignal()),
  );
  const held = `${plural(stored, "frame")} of ${plural(recordings, "recording")}`;
  console.log(`The sink holds ${held}. Sent ${formatBytes(sentBytes)}.`);
  if (refused > 0) throw new Error(`The sink refused ${plural(refused, "frame")}.`);
  if (!damaged) return 0;
  log.error(`Part of ${path} could not be read, and was not sent.`);
  return 3;
}
