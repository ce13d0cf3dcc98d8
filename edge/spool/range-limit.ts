import { type Ranges, subtract, union } from "../../core/ranges.ts";

/** Of one recording. An uplink leaves at most 64 holes, so only a sink that answers in shreds comes near it. */
export const MAX_RANGES = 1024;

/**
 * Adds `fresh` to `known`. Past the limit, it leaves out those that join no known range and hold no frame of
 * `footholds`. What is left out is asked again, oldest first, so the footholds let that make progress.
 */
export function unionWithinLimit(known: Ranges, fresh: Ranges, footholds: () => number[]): Ranges {
  const all = union(known, fresh);
  if (all.length <= MAX_RANGES) return all;
  const kept = [...known.map(([start]) => start), ...footholds()].sort((a, b) => a - b);
  let spare = MAX_RANGES - known.length;
  let index = 0;
  return all.filter(([start, end]) => {
    while ((kept[index] ?? Infinity) < start) index++;
    return (kept[index] ?? Infinity) < end || spare-- > 0;
  });
}

/** Takes `taken` from `known`, and past the limit all that lies between them too. `spared` always stays. */
export function subtractWithinLimit(known: Ranges, taken: Ranges, spared: Ranges): Ranges {
  const left = subtract(known, subtract(taken, spared));
  const isTooMany = left.length > Math.max(MAX_RANGES, known.length);
  return isTooMany ? subtract(known, subtract(spanOf(taken), spared)) : left;
}

/** From the first frame to the last. */
export function spanOf(ranges: Ranges): Ranges {
  return union([[ranges[0]?.[0] ?? 0, ranges.at(-1)?.[1] ?? 0]]);
}
