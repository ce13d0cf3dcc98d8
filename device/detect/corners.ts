/** Settles a mat's orientation from where two of its corners show up when they are pressed. */
import type { Cells, Size } from "../../core/recording/frame.ts";

export interface Corner {
  readonly bottom: boolean;
  readonly right: boolean;
}

export interface Turn {
  readonly transpose: boolean;
  readonly flipX: boolean;
  readonly flipY: boolean;
}

export interface Press extends Corner {
  /** The values went down under the load, so the mat needs `invert`. */
  readonly falls: boolean;
}

/** A press must stand this many times above the largest change of the mat at rest. */
const PRESS_OVER_NOISE = 3;

/** For a mat that rests at exactly one value, so that a flicker of one count is no press. */
const LEAST_NOISE = 2;

/** The outer share of each side that counts as its corner. */
const CORNER_SHARE = 0.4;

export class PressFinder {
  /** The least change that is a press. */
  readonly threshold: number;
  readonly #size: Size;
  readonly #rest: Float64Array;

  /** From frames of the mat with nothing touching it. */
  constructor(resting: readonly Cells[], size: Size) {
    this.#size = size;
    this.#rest = Float64Array.from({ length: size.rows * size.cols }, (_, index) => {
      return resting.reduce((sum, cells) => sum + (cells[index] as number), 0) / resting.length;
    });
    const whole = resting.every((cells) => !(cells instanceof Float64Array));
    const noise = resting.reduce(
      (most, cells) => Math.max(most, Math.abs(this.#largestChange(cells).change)),
      0,
    );
    this.threshold = PRESS_OVER_NOISE * Math.max(whole ? LEAST_NOISE : 0, noise);
  }

  pressIn(cells: Cells): Press | undefined {
    const { rows, cols } = this.#size;
    const { index, change } = this.#largestChange(cells);
    const [down = 0, across = 0] = [
      Math.floor(index / cols) / Math.max(1, rows - 1),
      (index % cols) / Math.max(1, cols - 1),
    ];
    const inCorner = [down, across].every((share) => Math.min(share, 1 - share) <= CORNER_SHARE);
    if (!inCorner || Math.abs(change) <= this.threshold) return undefined;
    return { bottom: down > 0.5, right: across > 0.5, falls: change < 0 };
  }

  #largestChange(cells: Cells): { index: number; change: number } {
    let largest = { index: 0, change: 0 };
    for (const [index, rest] of this.#rest.entries()) {
      const change = (cells[index] as number) - rest;
      if (Math.abs(change) > Math.abs(largest.change)) largest = { index, change };
    }
    return largest;
  }
}

/** What puts the two corners top left and top right. Undefined unless they share exactly one side. */
export function turnFor(topLeft: Corner, topRight: Corner): Turn | undefined {
  const transpose = topLeft.bottom !== topRight.bottom;
  if (transpose === (topLeft.right !== topRight.right)) return undefined;
  const { bottom, right } = topLeft;
  return { transpose, flipX: transpose ? bottom : right, flipY: transpose ? right : bottom };
}
