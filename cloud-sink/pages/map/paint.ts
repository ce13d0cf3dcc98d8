/** Turns a mat's values into pixels, the way round that its representation says. */
import type { Size } from "../../../core/frame.ts";
import { colourScale, drawnAt, drawnSize } from "../../../core/representation.ts";
import type { Look } from "../data/pictures.ts";

const COLOURS = colourScale();

/** A smooth picture has about this many pixels, and the browser stretches it from there. */
const SMOOTH_PIXELS = 70_000;

export interface Grid extends Size {
  readonly values: Float64Array;
}

export function gridOf(values: ArrayLike<number>, { gauge, representation }: Look): Grid {
  const size = drawnSize(gauge, representation);
  const turned = new Float64Array(values.length);
  for (let at = 0; at < values.length; at++) {
    const [row, col] = drawnAt(Math.floor(at / gauge.cols), at % gauge.cols, gauge, representation);
    turned[row * size.cols + col] = values[at] as number;
  }
  return { rows: size.rows, cols: size.cols, values: turned };
}

/** Width over height. Cells are square unless the calibration gives their pitch. */
export function aspectOf({ gauge, representation }: Look): number {
  const [rowMm, colMm] = gauge.calibration.cellPitchMm ?? [1, 1];
  const aspect = (gauge.cols * colMm) / (gauge.rows * rowMm);
  return representation.rotateDegrees % 180 === 0 ? aspect : 1 / aspect;
}

/** The round number at or above a value. */
export function roundUp(value: number): number {
  if (!(value > 0)) return 1;
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 1.5, 2, 3, 4, 5, 6, 8].find((step) => step * power >= value) ?? 10);
}

/** A scale that a few hot cells do not stretch, and on which an empty mat's noise stays dark. */
export function scaleFor(values: ArrayLike<number>, contactThreshold: number): number {
  const inContact = Float64Array.from(values)
    .filter((value) => value > contactThreshold)
    .sort();
  return roundUp(Math.max(inContact[Math.floor(0.98 * inContact.length)] ?? 0, 5 * contactThreshold));
}

/** Values are blended before they are coloured, so every pixel has a colour of the legend. */
export function paint(
  canvas: HTMLCanvasElement,
  { rows, cols, values }: Grid,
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
