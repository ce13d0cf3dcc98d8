/** One screenful of a watched mat. */
import { stripVTControlCharacters } from "node:util";
import { previewText } from "../../core/preview.ts";
import type { Size } from "../../core/recording/frame.ts";
import { drawnAt, drawnCells, drawnSize } from "../../core/recording/representation.ts";
import {
  drawHeatMap,
  drawLegend,
  fitted,
  type HeatMapStyle,
  MARK,
  withBorder,
} from "../terminal/heat-map.ts";
import { formatCount } from "../terminal/wording.ts";
import type { EventLine } from "./event-lines.ts";
import { figureRows } from "./figure-rows.ts";
import type { MatView, Shown } from "./watched-mat.ts";

const PANEL_COLUMNS = 40;
const GUTTER = "  ";

/** A narrower terminal has the figures below the map. */
const SIDE_BY_SIDE_COLUMNS = 64;

/** The title, the map's two borders, the legend, and the line that the cursor rests on. */
const OTHER_LINES = 5;

export interface Screen {
  readonly rows: number;
  readonly columns: number;
}

/** It fits the screen, as a picture that wraps or scrolls cannot be drawn over. `eventLines` are oldest first. */
export function drawPicture(
  view: MatView,
  eventLines: readonly EventLine[],
  style: HeatMapStyle,
  { rows, columns }: Screen,
): string[] {
  const { device, shown, simulated, activity } = view;
  const size = shown ? `, ${shown.frame.rows}×${shown.frame.cols}` : "";
  const title = clipped(`${device}${size}${simulated ? ", simulated" : ""}   Ctrl-C to stop`, columns);
  const problems = view.problems.flatMap((problem) => wrapped(`! ${problem}`, columns));
  const beside = shown !== undefined && columns >= SIDE_BY_SIDE_COLUMNS;
  const width = beside ? PANEL_COLUMNS : columns;
  const figures = [
    ...(shown ? frameLines(shown) : ["Waiting for frames."]),
    ...(activity?.split(", ") ?? []),
  ];
  const recent = eventLines.map(({ timeUs, text }) => `${clockOf(timeUs)}  ${text}`).reverse();
  const panel = [...figures, "", ...recent].map((line) => clipped(line, width));
  if (!shown) return [title, ...problems, ...panel].slice(0, rows - 1);

  const free = rows - OTHER_LINES - problems.length;
  const room = {
    rows: 2 * Math.max(2, beside ? free : free - figures.length),
    cols: Math.max(2, columns - 2 - (beside ? PANEL_COLUMNS + GUTTER.length : 0)),
  };
  const map = framedMap(shown, style, room);
  const ramp = drawLegend(style, shown.frame.unit);
  const fits = stripVTControlCharacters(ramp).length <= columns;
  const legend = fits ? ramp : clipped(`0 to ${style.fullScale} ${shown.frame.unit}`, columns);
  const blank = " ".repeat(map[0]?.length ?? 0);
  const body = beside
    ? Array.from(
        { length: Math.max(map.length, Math.min(panel.length + 1, free + 2)) },
        (_, index) => `${map[index] ?? blank}${GUTTER}${panel[index - 1] ?? ""}`,
      ).concat(legend)
    : [...map, legend, ...panel];
  return [title, ...problems, ...body].slice(0, rows - 1);
}

function frameLines(shown: Shown): string[] {
  const { seq, timeUs, timeConfirmed } = shown.frame;
  const rows = [
    ["Time", `${clockOf(timeUs)}${timeConfirmed ? "" : ", unconfirmed"}`],
    ["Frame", formatCount(seq)],
    ...figureRows(shown),
  ];
  return [
    ...rows.map(
      ([label = "", value]) => `${(label === "Centre" ? `Centre ${MARK}` : label).padEnd(10)}${value}`,
    ),
    "",
  ];
}

function framedMap({ frame, figures, representation }: Shown, style: HeatMapStyle, room: Size): string[] {
  const { cells, pressures } = frame;
  const { threshold = -Infinity } = representation;
  const drawn = Float64Array.from(drawnCells(frame, representation), (cell) =>
    (cells[cell] as number) > threshold ? (pressures[cell] as number) : 0,
  );
  const view = fitted(drawn, drawnSize(frame, representation), room);
  const centre = figures.centreOfPressure;
  const point = centre && drawnAt(centre.row, centre.col, frame, representation);
  // A point counts from the middle of the first cell.
  const [row, col] = point?.map((along) => Math.floor((along + 0.5) * view.scale)) ?? [];
  const mark = row === undefined || col === undefined ? undefined : { row, col };
  return withBorder(drawHeatMap(view.cells, view.size, style, mark), view.size);
}

/** In this machine's zone. */
function clockOf(timeUs: number): string {
  return new Date(timeUs / 1000).toTimeString().slice(0, 8);
}

function clipped(text: string, columns: number): string {
  const safe = previewText(text, columns);
  return safe.length > columns ? `${safe.slice(0, columns - 1)}…` : safe;
}

function wrapped(text: string, columns: number): string[] {
  const line = new RegExp(`\\S.{0,${Math.max(0, columns - 1)}}(?= |$)|\\S{1,${columns}}`, "g");
  return previewText(text, 300).match(line) ?? [];
}
