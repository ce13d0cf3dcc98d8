/** Partial summaries are kept for fixed blocks of seq, so that neither a clock nor the order of arrival matters. */
import { countOf, intersect, type Range, type Ranges } from "../ranges.ts";

/**
 * Frames in a block of each level. A window reads the frames of at most two small blocks, at its ends.
 * At 100 Hz those are 20 s each, and 48 hours are 264 large blocks.
 */
export const BLOCK_FRAMES = [2048, 65_536] as const;

export type Level = 0 | 1;

export function blockAt(level: Level, seq: number): Range {
  const start = seq - (seq % BLOCK_FRAMES[level]);
  return [start, start + BLOCK_FRAMES[level]];
}

/** How many of `held` lie in the block that a partial is of. */
export function framesInBlock(held: Ranges, { level, firstSeq }: { level: Level; firstSeq: number }): number {
  return countOf(intersect(held, [blockAt(level, firstSeq)]));
}

/** The blocks that hold any of `ranges`, each once. */
export function* blocksOver(level: Level, ranges: readonly Range[]): Generator<Range> {
  let next = 0;
  for (const [start, end] of ranges) {
    for (let seq = Math.max(next, start); seq < end; seq = next) {
      const block = blockAt(level, seq);
      next = block[1];
      yield block;
    }
  }
}

/** Goes through `range` in order: gives each of `parts`, which are in order, and the stretches between them. */
export async function* withStretchesBetween<Part extends { readonly range: Range }>(
  range: Range,
  parts: AsyncIterable<Part> | Iterable<Part>,
): AsyncGenerator<{ range: Range; part?: Part }> {
  let next = range[0];
  for await (const part of parts) {
    // A spool may have been left with two files for one block.
    if (part.range[0] < next) continue;
    if (part.range[0] > next) yield { range: [next, part.range[0]] };
    yield { range: part.range, part };
    next = part.range[1];
  }
  if (next < range[1]) yield { range: [next, range[1]] };
}
