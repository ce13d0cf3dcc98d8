import { rangeOf, sliceFrames } from "../../core/recording/frame.ts";
import { keyOf } from "../../core/recording/header.ts";
import { type Entry, type Source, type SourceFilter, withEntries } from "../../core/recording/source.ts";

/**
 * A gateway or a sink may add frames and clock anchors between two readings. Here each later reading
 * gives only the frames of the first, at the same times, and none of its gaps over again.
 */
export async function repeatable(source: Source): Promise<Source> {
  const anchors = await source.anchors();
  let firstReading: Map<string, [start: number, end: number][]> | undefined;

  async function* readFirst(filter?: SourceFilter): AsyncGenerator<Entry> {
    firstReading = new Map();
    for await (const entry of source.entries(filter)) {
      if (entry.kind === "frames") {
        const key = keyOf(entry.header.fields);
        const ranges = firstReading.get(key) ?? [];
        firstReading.set(key, ranges);
        const [start, end] = rangeOf(entry.frames);
        const last = ranges.at(-1);
        if (last?.[1] === start) last[1] = end;
        else ranges.push([start, end]);
      }
      yield entry;
    }
  }

  async function* readAgain(filter?: SourceFilter): AsyncGenerator<Entry> {
    // Each recording comes in seq order, so a range that has been passed is done with.
    const passed = new Map<string, number>();
    for await (const entry of source.entries(filter)) {
      if (entry.kind !== "frames") continue;
      const key = keyOf(entry.header.fields);
      const ranges = firstReading?.get(key) ?? [];
      const [, end] = rangeOf(entry.frames);
      let index = passed.get(key) ?? 0;
      for (let range = ranges[index]; range && range[0] < end; range = ranges[++index]) {
        const frames = sliceFrames(entry.frames, range);
        if (frames.length > 0) yield { ...entry, frames };
        if (range[1] > end) break;
      }
      passed.set(key, index);
    }
  }

  return {
    ...withEntries(source, (filter) => (firstReading ? readAgain(filter) : readFirst(filter))),
    anchors: async () => anchors,
  };
}
