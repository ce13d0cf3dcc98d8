/** How a mat is drawn: its header's `representationConfiguration`, and the colour scale. It changes no figure. */
import { interpolateInferno } from "d3-scale-chromatic";
import * as v from "valibot";
import type { Size } from "./frame.ts";

/** In the order that numbers them in .NET recorders' files. */
const FLIPS = ["none", "horizontal", "vertical", "both"] as const;

const number = v.pipe(v.number(), v.finite());

const VALUE_SCHEMAS = {
  threshold: v.optional(number),
  fullScale: v.optional(v.pipe(number, v.gtValue(0))),
  rotateDegrees: v.pipe(
    number,
    v.transform((degrees) => ((degrees % 360) + 360) % 360),
    v.picklist([0, 90, 180, 270]),
  ),
  flip: v.pipe(
    v.union([v.string(), v.number(), v.boolean()]),
    v.transform((flip) => (typeof flip === "string" ? flip.toLowerCase() : FLIPS[Number(flip)])),
    v.picklist(FLIPS),
  ),
};

const representationSchema = v.object({
  /** Cells whose stored value is at most this are drawn as empty. */
  threshold: v.fallback(VALUE_SCHEMAS.threshold, undefined),
  /** The top of the colour scale, in the calibration's unit. */
  fullScale: v.fallback(VALUE_SCHEMAS.fullScale, undefined),
  /** Clockwise, after the flip. */
  rotateDegrees: v.fallback(VALUE_SCHEMAS.rotateDegrees, 0),
  flip: v.fallback(VALUE_SCHEMAS.flip, "none"),
});

export type Representation = Readonly<v.InferOutput<typeof representationSchema>>;

/** What is not understood is drawn in the default way. */
export function representationOf(configuration: Record<string, unknown> | undefined): Representation {
  return v.parse(representationSchema, configuration ?? {});
}

/** The keys that apply, each with what it takes. */
export const REPRESENTATION_HINTS: Readonly<Record<keyof Representation, string>> = {
  threshold: "a number",
  fullScale: "a number above 0",
  rotateDegrees: "the number 0, 90, 180 or 270",
  flip: "none, horizontal, vertical or both",
};

/** The keys whose values are not understood. */
export function misreadKeysOf(configuration: Record<string, unknown>): (keyof Representation)[] {
  return (Object.keys(REPRESENTATION_HINTS) as (keyof Representation)[]).filter(
    (key) => !v.is(v.nullish(VALUE_SCHEMAS[key]), configuration[key]),
  );
}

export function drawnSize({ rows, cols }: Size, { rotateDegrees }: Representation): Size {
  return rotateDegrees % 180 === 0 ? { rows, cols } : { rows: cols, cols: rows };
}

/** Where a cell, or a point between cells, is drawn. */
export function drawnAt(
  row: number,
  col: number,
  { rows, cols }: Size,
  { rotateDegrees, flip }: Representation,
): [row: number, col: number] {
  const down = flip === "vertical" || flip === "both" ? rows - 1 - row : row;
  const across = flip === "horizontal" || flip === "both" ? cols - 1 - col : col;
  if (rotateDegrees === 90) return [across, rows - 1 - down];
  if (rotateDegrees === 180) return [rows - 1 - down, cols - 1 - across];
  return rotateDegrees === 270 ? [cols - 1 - across, down] : [down, across];
}

/** For each place of the drawing, row by row, the cell that is drawn there. */
export function drawnCells(size: Size, representation: Representation): Uint32Array {
  const { cols } = drawnSize(size, representation);
  const cells = new Uint32Array(size.rows * size.cols);
  for (let at = 0; at < cells.length; at++) {
    const [row, col] = drawnAt(Math.floor(at / size.cols), at % size.cols, size, representation);
    cells[row * cols + col] = at;
  }
  return cells;
}

/** Inferno, which is perceptually uniform: red, green and blue for each of 256 levels. */
export function colourScale(): Uint8Array {
  return Uint8Array.from({ length: 256 * 3 }, (_, at) => {
    const hex = interpolateInferno(Math.floor(at / 3) / 255);
    return Number.parseInt(hex.slice(1 + 2 * (at % 3), 3 + 2 * (at % 3)), 16);
  });
}

const STEPS = [1, 1.5, 2, 3, 4, 5, 6, 8];

/** The round number at or above a value, for a scale to end at. */
export function roundUp(value: number): number {
  if (!(value > 0)) return 1;
  const decade = 10 ** Math.floor(Math.log10(value));
  const step = STEPS.find((each) => each * decade >= value) ?? 10;
  // Or 3 × 0.1 would be printed with 17 digits.
  return Number((step * decade).toPrecision(2));
}
