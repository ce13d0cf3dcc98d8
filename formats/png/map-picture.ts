/** A map of cells as a figure: captions above, and a colour bar with its unit to the right. */
import { UsageError } from "../../core/errors.ts";
import { colourScale } from "../../core/recording/representation.ts";
import { type Box, Raster, TEXT_HEIGHT_PX, textWidthPx } from "./raster.ts";

export interface MapPicture {
  /** The first is the title. */
  readonly captions: readonly [string, ...string[]];
  readonly unit: string;
  /** Rows as they are drawn. Undefined where the mat has no working cell. */
  readonly values: readonly (readonly (number | undefined)[])[];
  /** A cell's width over its height. */
  readonly cellAspect: number;
  /** The top of the scale. Default: a round number at or above the highest value. */
  readonly fullScale: number | undefined;
}

const MAP_PX = 640;
const MARGIN_PX = 24;
const LINE_PX = TEXT_HEIGHT_PX + 10;
const BAR_WIDTH_PX = 24;
const LEAST_BAR_HEIGHT_PX = 256;
const TICK_PX = 6;

const INK = [32, 32, 32];
const FAINT_INK = [96, 96, 96];
const NO_CELL = [208, 208, 208];

interface Scale {
  readonly low: number;
  readonly high: number;
  readonly ticks: readonly { readonly value: number; readonly label: string }[];
}

export function drawMap(picture: MapPicture): Uint8Array {
  const { captions, unit, values, cellAspect } = picture;
  const scale = scaleOf(picture);
  const colours = colourScale();
  const colourAt = (share: number): Uint8Array => {
    const level = Math.round(255 * Math.min(1, Math.max(0, share)));
    return colours.subarray(3 * level, 3 * level + 3);
  };

  // Whole pixels a cell, so that all cells come out alike.
  const [rows, cols] = [values.length, values[0]?.length ?? 0];
  const fitPx = Math.min(MAP_PX / rows, MAP_PX / (cols * cellAspect));
  const cell = { width: Math.max(1, Math.round(fitPx * cellAspect)), height: Math.max(1, Math.round(fitPx)) };
  const top = MARGIN_PX + (captions.length + 1) * LINE_PX;
  const bar = {
    x: 2 * MARGIN_PX + cols * cell.width,
    y: top,
    width: BAR_WIDTH_PX,
    height: Math.max(LEAST_BAR_HEIGHT_PX, Math.min(MAP_PX, rows * cell.height)),
  };
  const labelsX = bar.x + bar.width + 2 * TICK_PX;
  const right = Math.max(
    ...captions.map((caption) => MARGIN_PX + textWidthPx(caption)),
    ...scale.ticks.map(({ label }) => labelsX + textWidthPx(label)),
    bar.x + textWidthPx(unit),
  );
  const raster = new Raster(right + MARGIN_PX, top + Math.max(bar.height, rows * cell.height) + MARGIN_PX);

  for (const [line, caption] of captions.entries())
    raster.write(caption, MARGIN_PX, MARGIN_PX + line * LINE_PX, line === 0 ? INK : FAINT_INK);
  for (const [row, line] of values.entries()) {
    for (const [col, value] of line.entries()) {
      const box: Box = { x: MARGIN_PX + col * cell.width, y: top + row * cell.height, ...cell };
      raster.fill(box, value === undefined ? NO_CELL : colourAt(shareOf(value, scale)));
    }
  }
  raster.write(unit, bar.x, top - LINE_PX - 2, INK);
  for (let down = 0; down < bar.height; down++)
    raster.fill({ ...bar, y: top + down, height: 1 }, colourAt(1 - down / (bar.height - 1)));
  for (const { value, label } of scale.ticks) {
    const y = top + Math.round((1 - shareOf(value, scale)) * (bar.height - 2));
    raster.fill({ x: bar.x + bar.width, y, width: TICK_PX, height: 2 }, INK);
    raster.write(label, labelsX, y + 1 - TEXT_HEIGHT_PX / 2, INK);
  }
  const [title, ...details] = captions;
  return raster.toPng({
    Title: title,
    Description: [...details, `${scale.low} to ${scale.high} ${unit}`].join("\n"),
  });
}

function shareOf(value: number, { low, high }: Scale): number {
  return (value - low) / (high - low);
}

/** It starts at 0 unless there are values below. Its steps are 1, 2 or 5 times a power of ten. */
function scaleOf({ values, fullScale }: MapPicture): Scale {
  const known = values.flat().filter((value) => value !== undefined);
  const least = known.reduce((a, b) => Math.min(a, b), 0);
  const most = known.reduce((a, b) => Math.max(a, b), 0);
  const top = fullScale ?? (most === least ? 1 : most);
  const roughStep = (top - least) / 8;
  if (!(roughStep > 1e-300 && roughStep < 1e300))
    throw new UsageError(`png cannot draw a scale from ${least} to ${top}.`);
  const power = 10 ** Math.floor(Math.log10(roughStep));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= roughStep) ?? 10);
  const stepped = (steps: number): number => Number((steps * step).toPrecision(12));
  const first = Math.floor(least / step);
  const high = fullScale ?? stepped(Math.ceil(top / step));
  const ticks = [{ value: high, label: `${high}${most > high && fullScale ? "+" : ""}` }];
  // A tick close below the top would overlap its label.
  for (let steps = first; stepped(steps + 0.7) <= high; steps++)
    ticks.push({ value: stepped(steps), label: String(stepped(steps)) });
  return { low: stepped(first), high, ticks };
}
