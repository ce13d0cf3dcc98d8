import { UsageError } from "../../core/errors.ts";
import { faultyCellsOf } from "../../core/recording/calibration.ts";
import type { TrueTimes } from "../../core/recording/clock-correction.ts";
import { type Header, makeHeader, type Run } from "../../core/recording/header.ts";
import { drawnCells, drawnSize, representationOf } from "../../core/recording/representation.ts";
import { isArchive, runSource, type Source } from "../../core/recording/source.ts";
import type { Summary, SummaryMaps } from "../../core/summary/figures.ts";
import { FrameMeasurer, isTimed } from "../../core/summary/frame-measurer.ts";
import type { MapName } from "../../core/summary/map-names.ts";
import type { PartialSummary } from "../../core/summary/partial.ts";
import { summarise } from "../../core/summary/summarise-source.ts";
import { calibrationWarningOf } from "../writing/calibrated-runs.ts";
import { DEVICE, oneKindCheck, SENSOR, SIZE } from "../writing/matching-headers.ts";
import type { ExportOptions } from "../writing/selected-runs.ts";
import { drawMap, type MapPicture } from "./map-picture.ts";

/** One map of the summary of all the frames, drawn as the last header says. */
export async function* exportPng(
  runs: AsyncIterable<Run>,
  options: ExportOptions,
  source: Source,
): AsyncGenerator<Uint8Array> {
  const { map = "peak" } = options;
  const { summary, header } = await summaryForMap(runs, options, source);
  if (!header || !summary.maps) {
    await options.onEmpty?.();
    throw new UsageError("No frames match, so there is no map to draw.");
  }
  const { title, unit, rows } = chooseMap(map, summary, summary.maps);
  const { device, frames, from, to, simulated } = summary;
  const { fullScale } = representationOf(header.fields.representationConfiguration);
  yield drawMap({
    captions: [
      `${device}${simulated ? " (simulated)" : ""}: ${title}`,
      from ? `${from} to ${to}` : "times unknown",
      `${frames} frame${frames === 1 ? "" : "s"}${from && header.fields.timeConfirmed === false ? ", times not confirmed" : ""}`,
    ],
    unit,
    fullScale: unit === summary.unit ? fullScale : undefined,
    ...arranged(rows, summary.maps.peak, header),
  });
}

function chooseMap(
  name: MapName,
  { unit, threshold }: Summary,
  maps: SummaryMaps,
): { title: string; unit: string; rows: number[][] } {
  if (name === "peak" || name === "mean") return { title: `${name} pressure`, unit, rows: maps[name] };
  if (name === "integral" && maps.pressureTimeIntegral)
    return { title: "pressure-time integral", unit: `${unit} s`, rows: maps.pressureTimeIntegral };
  if (threshold === undefined || !maps.aboveThresholdS)
    throw new UsageError(
      "The recordings have different thresholds. Give --threshold for the map above-threshold.",
    );
  return {
    title: `time above ${Number(threshold.toPrecision(4))} ${unit}`,
    unit: "s",
    rows: maps.aboveThresholdS,
  };
}

/** Turned and flipped. A cell that never rose above the display threshold is drawn as empty. */
function arranged(
  rows: number[][],
  peaks: number[][],
  header: Header,
): Pick<MapPicture, "values" | "cellAspect"> {
  const { fields } = header;
  const representation = representationOf(fields.representationConfiguration);
  const measurer = new FrameMeasurer(fields);
  const { threshold } = representation;
  const floors =
    threshold === undefined
      ? []
      : measurer.valuesOf(new Float64Array(fields.rows * fields.cols).fill(threshold));
  const { settings, absentCells } = measurer.calibration;
  const faulty = new Set([...faultyCellsOf(settings), ...absentCells]);

  const empty = peaks.flat().map((peak, cell) => peak <= (floors[cell] ?? -Infinity));
  const byCell = rows.flat().map((value, cell) => (empty[cell] ? 0 : value));
  const cells = drawnCells(fields, representation);
  const drawn = Array.from(cells, (cell) => (faulty.has(cell) ? undefined : byCell[cell]));
  const { rows: length, cols } = drawnSize(fields, representation);
  const values = Array.from({ length }, (_, row) => drawn.slice(row * cols, (row + 1) * cols));
  const [rowMm, colMm] = measurer.calibration.cellPitchMm ?? [1, 1];
  return { values, cellAspect: representation.rotateDegrees % 180 === 0 ? colMm / rowMm : rowMm / colMm };
}

/** Takes a spool's or a sink's kept partials in place of `runs`, unless the values are raw, which they are not of. */
async function summaryForMap(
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
