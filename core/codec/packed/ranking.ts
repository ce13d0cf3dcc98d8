/** Finds a batch's distinct values. A cell's level is its value's place among them. */
import type { Cells } from "../../recording/frame.ts";

export interface Ranking {
  /** In rising order, with negative zero before zero. */
  readonly values: Float64Array;
  writeLevels(cells: Cells, levels: Int32Array): void;
}

export function rank(frames: readonly Cells[]): Ranking {
  return frames.every((cells) => cells instanceof Uint16Array) ? rankCounts(frames) : rankNumbers(frames);
}

/** The fast path: an array indexed by value, no longer than the values need. */
function rankCounts(frames: readonly Uint16Array[]): Ranking {
  const levelOf = new Uint16Array(frames.reduce((bits, cells) => bits | usedBits(cells), 0) + 1);
  for (const cells of frames) markPresent(cells, levelOf);
  const values: number[] = [];
  for (let value = 0; value < levelOf.length; value++) {
    if (levelOf[value] !== 0) levelOf[value] = values.push(value) - 1;
  }
  return {
    values: new Float64Array(values),
    writeLevels(cells: Cells, levels: Int32Array): void {
      for (let at = 0; at < cells.length; at++) levels[at] = levelOf[cells[at] as number] as number;
    },
  };
}

function usedBits(cells: Uint16Array): number {
  let bits = 0;
  for (let at = 0; at < cells.length; at++) bits |= cells[at] as number;
  return bits;
}

function markPresent(cells: Uint16Array, present: Uint16Array): void {
  for (let at = 0; at < cells.length; at++) present[cells[at] as number] = 1;
}

function rankNumbers(frames: readonly Cells[]): Ranking {
  const levelOf = new Map<number, number>();
  for (const cells of frames) {
    for (let at = 0; at < cells.length; at++) levelOf.set(mapKeyOf(cells[at] as number), 0);
  }
  const values = Float64Array.from(levelOf.keys(), (key) => (key === NEGATIVE_ZERO_KEY ? -0 : key)).sort();
  for (const [level, value] of values.entries()) levelOf.set(mapKeyOf(value), level);
  return {
    values,
    writeLevels(cells: Cells, levels: Int32Array): void {
      for (let at = 0; at < cells.length; at++) levels[at] = levelOf.get(mapKeyOf(cells[at] as number)) ?? 0;
    },
  };
}

/** A Map takes −0 for 0, so it is filed under a number that no cell can be. */
const NEGATIVE_ZERO_KEY = -Infinity;

function mapKeyOf(value: number): number {
  return Object.is(value, -0) ? NEGATIVE_ZERO_KEY : value;
}
