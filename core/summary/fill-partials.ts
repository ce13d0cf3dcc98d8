/** Makes and keeps the partial summaries that a recording lacks. */

import { countOf, covers, intersect, type Range, union } from "../ranges.ts";
import type { RecordingName } from "../recording/header.ts";
import type { Outline, PartialIndex, WritableArchive } from "../recording/source.ts";
import { blockAt, blocksOver, type Level } from "./blocks.ts";
import type { PartialSummary } from "./partial.ts";
import { encodePartial } from "./partial-format.ts";
import { isCurrent, PartialReader } from "./partial-reader.ts";

export interface PackedPartial {
  readonly name: RecordingName;
  readonly index: PartialIndex;
  readonly bytes: Uint8Array;
}

export interface FillOptions {
  /** Only blocks that hold some of these frames. Default: all. */
  readonly range?: Range | undefined;
  /** Also blocks that more frames may still come for, as at the end of a recording. */
  readonly unfinished?: boolean;
  /** Remembers the blocks that lack frames or mix measurers, so that the next call does not read them again. */
  readonly inVain?: Set<string>;
  readonly signal?: AbortSignal;
}

export async function fillPartials(
  archive: WritableArchive,
  outline: Outline,
  options: FillOptions = {},
): Promise<void> {
  const { range = [0, Infinity], unfinished = false, inVain, signal } = options;
  if (!outline.header) return;
  const reader = new PartialReader({}, [], { signal });
  const measurer = reader.measurerFor(outline.header);
  const settled = union(
    outline.held,
    outline.gaps.filter(({ state }) => state !== "pending").map((gap) => gap.range),
  );

  const fill = async (level: Level, within: Range): Promise<void> => {
    const kept = await archive.partials(outline, level, [blockAt(level, within[0])[0], within[1]]);
    const current = new Set(
      kept.filter((index) => isCurrent(index, outline, measurer)).map((index) => index.firstSeq),
    );
    for (const block of blocksOver(level, intersect(outline.held, [within]))) {
      if (current.has(block[0])) continue;
      if (level === 1) await fill(0, block);
      if (!unfinished && !covers(settled, block)) continue;
      const frames = countOf(intersect(outline.held, [block]));
      const attempt = `${outline.recording} ${level} ${block[0]} ${frames}`;
      if (inVain?.has(attempt)) continue;
      const whole = await merged(
        reader.ofRange(archive, outline, block, level === 1 ? 0 : undefined),
        measurer.id,
      );
      if (!whole || whole.frames < frames) inVain?.add(attempt);
      const packed = whole && packPartial(level, whole);
      if (packed) await archive.savePartial(outline, packed.index, packed.bytes, outline);
    }
  };
  await fill(1, range);
}

/** `partial` is all that there is of one block. */
export function packPartial(level: Level, partial: PartialSummary): PackedPartial {
  const { measurer, frames, state } = partial;
  const [firstSeq] = blockAt(level, state.first.seq);
  const { earliestUs, latestUs } = state;
  const index = { level, firstSeq, frames, measurerId: measurer.id, earliestUs, latestUs };
  return { name: measurer.fields, index, bytes: encodePartial(partial) };
}

/** Undefined if some frames are under another measurer, as while their header has not arrived. */
async function merged(
  partials: AsyncIterable<PartialSummary>,
  measurerId: number,
): Promise<PartialSummary | undefined> {
  let whole: PartialSummary | undefined;
  for await (const partial of partials) {
    if (partial.measurer.id !== measurerId) return undefined;
    if (whole) whole.append(partial);
    else whole = partial;
  }
  return whole;
}
