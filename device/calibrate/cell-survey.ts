/** What each cell did over a stretch of frames. It keeps no frame. */
import type { Cells } from "../../core/recording/frame.ts";

export class CellSurvey {
  frames = 0;
  readonly least: Float64Array;
  readonly most: Float64Array;
  readonly #sums: Float64Array;

  constructor(cells: number) {
    this.least = new Float64Array(cells).fill(Infinity);
    this.most = new Float64Array(cells).fill(-Infinity);
    this.#sums = new Float64Array(cells);
  }

  add(cells: Cells): void {
    this.frames++;
    for (let index = 0; index < cells.length; index++) {
      const value = cells[index] as number;
      (this.#sums[index] as number) += value;
      this.least[index] = Math.min(this.least[index] as number, value);
      this.most[index] = Math.max(this.most[index] as number, value);
    }
  }

  get means(): number[] {
    return Array.from(this.#sums, (sum) => sum / this.frames);
  }
}
