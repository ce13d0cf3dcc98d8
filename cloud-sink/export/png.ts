import { faultyCellsOf } from "../../core/calibration.ts";
import { UsageError } from "../../core/errors.ts";
import type { Header, Run } from "../../core/header.ts";
import { drawnAt, drawnSize, representationOf } from "../../core/representation.ts";
import type { Summary, SummaryMaps } from "../../core/summary/figures.ts";
import { Gauge, isTimed } from "../../core/summary/gauge.ts";
import { summarise } from "../../core/summary/summariser.ts";
import type { ExportOptions, MapName } from "./formats.ts";
import { drawMap, type MapPicture } from "./map-picture.ts";
import { DEVICE, ofOneKind, SENSOR, SIZE } from "./one-kind.ts";
import { runSource } from "./run-source.ts";
import { calibrationSettingsOf } from "./values.ts";

/** One map of the summary of all the frames, drawn as the last header says. */
export async function* exportPng(
  runs: AsyncIterable<Run>,
  options: ExportOptions,
): AsyncGenerator<Uint8Array> {
  const { map = "peak", summarySettings: overrides } = options;
  let header: Header | undefined;
  async function* watched(): AsyncGenerator<Run> {
    for await (const run of ofOneKind(runs, "png", [DEVICE, SENSOR, SIZE])) {
      // Said at once, and not after hours of frames.
      if (
        run.header !== header &&
        (map === "integral" || map === "time-above") &&
        !isTimed(run.header.fields)
      )
        throw new UsageError(`The map ${map} needs the frames' times, and the file has none. Give --hz.`);
      if (!header && map === "time-above" && new Gauge(run.header.fields, overrides).threshold === undefined)
        throw new UsageError(
          "The map time-above needs a threshold, and counts have none by default. Give one.",
        );
      header = run.header;
      yield run;
    }
  }
  const summary = await summarise(runSource(watched), { maps: true }, { overrides });
  if (!header || !summary.maps) throw new UsageError("There is no map to draw without frames.");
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
    throw new UsageError("The recordings have different thresholds. Give one for the map time-above.");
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
  const gauge = new Gauge(fields);
  const { threshold } = representation;
  const floors =
    threshold === undefined
      ? []
      : gauge.valuesOf(new Float64Array(fields.rows * fields.cols).fill(threshold));
  const settings = calibrationSettingsOf(header);
  const faulty = new Set([faultyCellsOf(settings), Object(settings).absentCells].flat());

  const size = drawnSize(fields, representation);
  const values = Array.from({ length: size.rows }, () =>
    new Array<number | undefined>(size.cols).fill(undefined),
  );
  for (const [row, line] of rows.entries()) {
    for (const [col, value] of line.entries()) {
      const cell = row * fields.cols + col;
      const [down, across] = drawnAt(row, col, fields, representation);
      const empty = (peaks[row]?.[col] ?? 0) <= (floors[cell] ?? -Infinity);
      if (!faulty.has(cell)) (values[down] as (number | undefined)[])[across] = empty ? 0 : value;
    }
  }
  const [rowMm, colMm] = gauge.calibration.cellPitchMm ?? [1, 1];
  return { values, cellAspect: representation.rotateDegrees % 180 === 0 ? colMm / rowMm : rowMm / colMm };
}
