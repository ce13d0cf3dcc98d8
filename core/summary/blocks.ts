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
