import * as v from "valibot";
import { integerSchema } from "./validate.ts";

/** Frames `start` up to, and not including, `end`. An end of Infinity means "and all that followed". */
export type Range = readonly [start: number, end: number];

/** A set of seq values. Invariant: sorted, none empty, and no two touch. */
export type Ranges = readonly Range[];

export const seqSchema: v.GenericSchema<number> = integerSchema(0, 2 ** 48);

/** JSON has no Infinity: `JSON.stringify` writes it as null, and this reads it back. */
export const rangeSchema: v.GenericSchema<unknown, Range> = v.pipe(
  v.strictTuple([seqSchema, v.nullable(seqSchema)]),
  v.transform(([start, end]): Range => [start, end ?? Infinity]),
  v.check(([start, end]) => start < end, "a range must end after it starts"),
);

export const rangesSchema: v.GenericSchema<unknown, Ranges> = v.pipe(
  v.array(rangeSchema),
  v.transform((ranges) => union(ranges)),
);

/** Takes ranges in any order, so it also turns a plain list into a set. */
export function union(...sets: (readonly Range[])[]): Ranges {
  const merged: [number, number][] = [];
  for (const [start, end] of sets.flat().sort((a, b) => a[0] - b[0])) {
    if (start >= end) continue;
    const last = merged.at(-1);
    if (last && start <= last[1]) last[1] = Math.max(last[1], end);
    else merged.push([start, end]);
  }
  return merged;
}

export function subtract(from: Ranges, taken: Ranges): Ranges {
  const left: Range[] = [];
  let index = 0;
  for (let [start, end] of from) {
    for (let cut = taken[index]; cut && cut[0] < end && start < end; cut = taken[index]) {
      if (cut[0] > start) left.push([start, cut[0]]);
      start = Math.max(start, cut[1]);
      // A cut that reaches past this range may bite the next one too.
      if (cut[1] <= end) index++;
    }
    if (start < end) left.push([start, end]);
  }
  return left;
}

export function intersect(a: Ranges, b: Ranges): Ranges {
  return subtract(a, subtract(a, b));
}

export function covers(set: Ranges, range: Range): boolean {
  return subtract([range], set).length === 0;
}

export function countOf(set: Ranges): number {
  return set.reduce((sum, [start, end]) => sum + end - start, 0);
}

/** For people, who expect both ends included. */
export function describeRange([start, end]: Range): string {
  if (end === Infinity) return `frames from ${start} on`;
  return end - start === 1 ? `frame ${start}` : `frames ${start}-${end - 1}`;
}
