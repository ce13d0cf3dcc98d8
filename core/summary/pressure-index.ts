import type { Size } from "../recording/frame.ts";

/** The side of 9.5 cm², about the size of a sitting bone. */
const PATCH_SIDE_MM = 30.8;

/** The peak pressure index: the highest mean over a patch of whole cells. */
export class PressureIndex {
  readonly areaCm2: number;
  readonly #size: Size;
  readonly #patch: Size;
  /** For each column, the sum over the rows that the patch now covers. */
  readonly #strip: Float64Array;

  constructor(size: Size, [rowPitchMm, colPitchMm]: readonly [number, number]) {
    const along = (cells: number, pitchMm: number): number =>
      Math.min(cells, Math.max(1, Math.round(PATCH_SIDE_MM / pitchMm)));
    this.#size = size;
    this.#patch = { rows: along(size.rows, rowPitchMm), cols: along(size.cols, colPitchMm) };
    this.#strip = new Float64Array(size.cols);
    this.areaCm2 = (this.#patch.rows * rowPitchMm * this.#patch.cols * colPitchMm) / 100;
  }

  of(values: Float64Array): number {
    const { rows, cols } = this.#size;
    const { rows: high, cols: wide } = this.#patch;
    const strip = this.#strip.fill(0);
    let best = -Infinity;
    for (let row = 0; row < rows; row++) {
      let sum = 0;
      for (let col = 0, at = row * cols; col < cols; col++, at++) {
        const leaving = row < high ? 0 : (values[at - high * cols] as number);
        (strip[col] as number) += (values[at] as number) - leaving;
        sum += (strip[col] as number) - (col < wide ? 0 : (strip[col - wide] as number));
        if (sum > best && row >= high - 1 && col >= wide - 1) best = sum;
      }
    }
    return best / (high * wide);
  }
}
