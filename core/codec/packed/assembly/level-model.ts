/** Codes a level above 0, given what was predicted for it and how far off predictions have been nearby. */
// biome-ignore lint/style/useImportType: AssemblyScript has no type-only imports.
import { bitLength, Histogram, newHistograms } from "./probability-models";
import { codeBits, coder } from "./range-coder";

/** Each class doubles the spread of the one before. Spreads stay below 2^27. */
const SPREAD_CLASSES = 28;

/** Up to this class a bucket is one distance. Each class above it doubles the bucket. */
const LAST_NARROW_CLASS = 6;

/** Symbols below this are one bucket each. From here on each holds twice as many as the one before. */
const FIRST_WIDE_SYMBOL = 8;

/** The wide symbols start 2, 4, 8… buckets after this one. */
const WIDE_BASE = FIRST_WIDE_SYMBOL - 2;

/** The whole distance follows, raw. */
const ESCAPE = 15;

/** The centre is 0, 1 or more levels from the last one; or it is level 1, which has none below. */
const SITUATIONS = 4;

let histograms = changetype<Histogram>(0);

export function startLevels(): void {
  histograms = newHistograms(SITUATIONS * SPREAD_CLASSES);
}

/** `predicted` and `spread` are in sixteenths of a level. */
export function codeLevel(given: i32, last: i32, predicted: i32, spread: i32, topLevel: i32): i32 {
  // Levels are numbered by distance: the centre, its neighbour on one side, the other neighbour, and
  // so on. Once level 1 is passed, only those above are left. The first side faces the last level, so
  // that "no change", which coarse sensors favour, falls on a known distance.
  const centre = max(1, (predicted + 8) >> 4);
  const side = (select(predicted - 16 * centre, last - centre, last === centre) >> 31) | 1;
  const situation = select(3, min(2, abs(centre - last)), centre === 1);
  const spreadClass = bitLength(spread);
  let rawBits = max(0, spreadClass - LAST_NARROW_CLASS);
  let distance = 0;
  let symbol = 0;
  if (!coder.decoding) {
    const offset = (centre - given) * side;
    distance = select((offset << 1) ^ (offset >> 31), given - 1, given < 2 * centre);
    symbol = distance >> rawBits;
    if (symbol >= FIRST_WIDE_SYMBOL) symbol = min(ESCAPE, WIDE_BASE + bitLength(symbol - WIDE_BASE));
  }

  symbol = histograms.at(SITUATIONS * spreadClass + situation).code(symbol);
  let start = symbol << rawBits;
  if (symbol === ESCAPE) {
    start = 0;
    rawBits = bitLength(2 * topLevel);
  } else if (symbol >= FIRST_WIDE_SYMBOL) {
    const bucketBits = symbol - FIRST_WIDE_SYMBOL + 1;
    start = (WIDE_BASE + (1 << bucketBits)) << rawBits;
    rawBits += bucketBits;
  }
  distance = rawBits === 0 ? start : start + i32(codeBits(rawBits, distance - start));

  const level = select(
    centre - ((distance >> 1) ^ -(distance & 1)) * side,
    distance + 1,
    distance < 2 * centre - 1,
  );
  if (level > topLevel) coder.damaged = true;
  return min(level, topLevel);
}
