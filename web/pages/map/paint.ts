/** Turns a mat's values into pixels, the way round that its representation says. */

import type { Size } from "../../../core/recording/frame.ts";
import { colourScale, drawnCells, drawnSize, roundUp } from "../../../core/recording/representation.ts";
import type { Look } from "../data/pictures.ts";

const COLOURS = colourScale();

/** For places with no sensor. The scale has no grey. */
const ABSENT_COLOUR = [44, 44, 54, 255];

/** A smooth picture has about this many pixels, and the browser stretches it from there. */
const SMOOTH_PIXELS = 70_000;

export interface Grid extends Size {
  readonly values: Float64Array;
  /** For each place, the mat's cell that is drawn there. */
  readonly cells: Uint32Array;
  /** For each place, 1 if it has no sensor. */
  readonly absent: Uint8Array;
}

export function gridOf(values: ArrayLike<number>, { measurer, representation }: Look): Grid {
  const cells = drawnCells(measurer, representation);
  const absent = new Set(measurer.calibration.absentCells);
  return {
    ...drawnSize(measurer, representation),
    cells,
    values: new Float64Array(cells).map((cell) => values[cell] as number),
    absent: new Uint8Array(cells.length).map((_, place) => Number(absent.has(cells[place] as number))),
  };
}

/** Width over height. Cells are square unless the calibration gives their pitch. */
export function aspectOf({ measurer, representation }: Look): number {
  const [rowMm, colMm] = measurer.calibration.cellPitchMm ?? [1, 1];
  const aspect = (measurer.cols * colMm) / (measurer.rows * rowMm);
  return representation.rotateDegrees % 180 === 0 ? aspect : 1 / aspect;
}

/** Values are blended before they are coloured, so every pixel has a colour of the legend. */
export function paint(
  canvas: HTMLCanvasElement,
  { rows, cols, values, absent }: Grid,
  fullScale: number,
  smooth: boolean,
): void {
  const zoom = smooth ? Math.max(1, Math.round(Math.sqrt(SMOOTH_PIXELS / values.length))) : 1;
  const image = new ImageData(cols * zoom, rows * zoom);
  const { width, height, data } = image;
  const line = new Float64Array(cols + 1);
  for (let y = 0, at = 0; y < height; y++) {
    const row = Math.max(0, (y + 0.5) / zoom - 0.5);
    const above = Math.floor(row);
    const below = Math.min(rows - 1, above + 1);
    for (let col = 0; col <= cols; col++) {
      const own = Math.min(col, cols - 1);
      line[col] = blend(
        values[above * cols + own] as number,
        values[below * cols + own] as number,
        row - above,
      );
    }
    for (let x = 0; x < width; x++) {
      if (absent[Math.floor(y / zoom) * cols + Math.floor(x / zoom)]) {
        data.set(ABSENT_COLOUR, at);
        at += 4;
        continue;
      }
      const col = Math.max(0, (x + 0.5) / zoom - 0.5);
      const left = Math.floor(col);
      const value = blend(line[left] as number, line[left + 1] as number, col - left);
      const colour = 3 * Math.round(255 * Math.max(0, Math.min(1, value / fullScale)));
      data[at++] = COLOURS[colour] as number;
      data[at++] = COLOURS[colour + 1] as number;
      data[at++] = COLOURS[colour + 2] as number;
      data[at++] = 255;
    }
  }
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
}

function blend(from: number, to: number, share: number): number {
  return from + (to - from) * share;
}

export const LEGEND_GRADIENT = `linear-gradient(to right, ${Array.from(
  { length: 18 },
  (_, stop) => `rgb(${COLOURS.subarray(45 * stop, 45 * stop + 3).join()})`,
).join()})`;

/** A scale that a few hot cells do not stretch, and on which an empty mat's noise stays dark. */
export function scaleFor(values: ArrayLike<number>, contactThreshold: number): number {
  const inContact = Float64Array.from(values)
    .filter((value) => value > contactThreshold)
    .sort();
  return roundUp(Math.max(inContact[Math.floor(0.98 * inContact.length)] ?? 0, 5 * contactThreshold));
}
