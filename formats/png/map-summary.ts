/** The summary that a picture shows, and the header that says how to draw it. */
import { UsageError } from "../../core/errors.ts";
import type { Archive, Outline } from "../../core/recording/archive.ts";
import { correctionFor } from "../../core/recording/clock.ts";
import { gapsInWindow } from "../../core/recording/gaps-in-window.ts";
import { type Header, makeHeader, type Run } from "../../core/recording/header.ts";
import { runSource, type Source } from "../../core/recording/source.ts";
import type { Summary } from "../../core/summary/figures.ts";
import { type FrameMeasurer, isTimed } from "../../core/summary/frame-measurer.ts";
import type { PartialSummary } from "../../core/summary/partial.ts";
import { PartialReader } from "../../core/summary/partial-reader.ts";
import { Summariser } from "../../core/summary/summariser.ts";
import type { ExportOptions } from "../writers.ts";
import { calibrationWarningOf } from "../writing/calibrated-runs.ts";
import { DEVICE, oneKindCheck, SENSOR, SIZE } from "../writing/matching-headers.ts";

/** Takes a spool's or a sink's kept partials in place of `runs`, unless the values are raw, which they are not of. */
export async function summaryForMap(
  runs: AsyncIterable<Run>,
  options: ExportOptions,
  source: Source,
): Promise<{ summary: Summary; header: Header | undefined }> {
  const { map, summarySettings: overrides, signal, onFlaw } = options;
  const archive = options.values === "raw" ? undefined : source.archive;
  const anchors = archive ? await source.anchors(options.device) : [];
  const reader = new PartialReader(archive ? options : {}, anchors, { overrides, signal, onFlaw });
  const partials = archive
    ? keptPartials(source, archive, reader, options)
    : reader.ofSource(
        runSource(() => runs),
        undefined,
      );
  const summariser = new Summariser(reader.times);
  const check = oneKindCheck("png", [DEVICE, SENSOR, SIZE]);
  let last: { measurer: FrameMeasurer; header: Header } | undefined;
  for await (const partial of partials) {
    const { measurer, state } = partial;
    if (measurer !== last?.measurer) {
      // Said at once, and not after hours of frames.
      if ((map === "integral" || map === "above-threshold") && !isTimed(measurer.fields))
        throw new UsageError(`The map ${map} needs the frames' times, and the file has none. Give --hz.`);
      if (map === "above-threshold" && measurer.threshold === undefined)
        throw new UsageError(
          "The map above-threshold needs a threshold, and counts have none by default. Give --threshold.",
        );
      const { device, clock, timeConfirmed } = measurer.fields;
      const known = anchors.filter((each) => each.device === device).map(({ anchor }) => anchor);
      const header = makeHeader({
        ...measurer.fields,
        timeConfirmed: clock ? correctionFor(clock, known).confirmed : timeConfirmed,
      });
      check(header, reader.times.under(device, state.first.clock)(state.first.timeUs));
      last = { measurer, header };
    }
    summariser.add(partial);
  }
  const warning = archive && last && calibrationWarningOf(last.header, options.values === "calibrated");
  if (warning) options.onWarning?.(warning);
  return { summary: summariser.finish({ maps: true }), header: last?.header };
}

async function* keptPartials(
  source: Source,
  archive: Archive,
  reader: PartialReader,
  options: ExportOptions,
): AsyncGenerator<PartialSummary> {
  const outlines: Outline[] = [];
  for (const device of options.device === undefined ? await archive.devices() : [options.device])
    outlines.push(...(await archive.outlines(device)));
  for (const outline of outlines) yield* reader.ofRange(archive, outline, [0, Infinity], 1);
  const gaps = outlines.flatMap((outline) => outline.gaps);
  for await (const gap of gapsInWindow(source, gaps, options)) options.onFlaw?.(gap);
}
