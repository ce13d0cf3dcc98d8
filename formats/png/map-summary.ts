/** The summary that a picture shows, and the header that says how to draw it. */
import { UsageError } from "../../core/errors.ts";
import { isArchive } from "../../core/recording/archive.ts";
import type { TrueTimes } from "../../core/recording/clock-correction.ts";
import { type Header, makeHeader, type Run } from "../../core/recording/header.ts";
import { runSource, type Source } from "../../core/recording/source.ts";
import type { Summary } from "../../core/summary/figures.ts";
import { type FrameMeasurer, isTimed } from "../../core/summary/frame-measurer.ts";
import type { PartialSummary } from "../../core/summary/partial.ts";
import { summarise } from "../../core/summary/summarise-source.ts";
import { calibrationWarningOf } from "../writing/calibrated-runs.ts";
import { DEVICE, oneKindCheck, SENSOR, SIZE } from "../writing/matching-headers.ts";
import type { ExportOptions } from "../writing/selected-runs.ts";

/** Takes a spool's or a sink's kept partials in place of `runs`, unless the values are raw, which they are not of. */
export async function summaryForMap(
  runs: AsyncIterable<Run>,
  options: ExportOptions,
  source: Source,
): Promise<{ summary: Summary; header: Header | undefined }> {
  const { map, device, fromUs, toUs, values, summarySettings: overrides, signal, onFlaw } = options;
  const usesArchive = values !== "raw" && isArchive(source);
  const check = oneKindCheck("png", [DEVICE, SENSOR, SIZE]);
  let last: { measurer: FrameMeasurer; header: Header } | undefined;
  const onPartial = ({ measurer, state: { first } }: PartialSummary, times: TrueTimes): void => {
    if (measurer === last?.measurer) return;
    // Said at once, and not after hours of frames.
    if ((map === "integral" || map === "above-threshold") && !isTimed(measurer.fields))
      throw new UsageError(`The map ${map} needs the frames' times, and the file has none. Give --hz.`);
    if (map === "above-threshold" && measurer.threshold === undefined)
      throw new UsageError(
        "The map above-threshold needs a threshold, and counts have none by default. Give --threshold.",
      );
    last = { measurer, header: times.headerOf(makeHeader(measurer.fields)) };
    check(last.header, times.under(measurer.fields.device, first.clock)(first.timeUs));
  };
  const summary = await summarise(
    usesArchive ? source : runSource(() => runs),
    { ...(usesArchive && { device, fromUs, toUs }), maps: true },
    { overrides, signal, onFlaw, onPartial, preferPartials: true },
  );
  const warning = usesArchive && last && calibrationWarningOf(last.header, values === "calibrated");
  if (warning) options.onWarning?.(warning);
  return { summary, header: last?.header };
}
