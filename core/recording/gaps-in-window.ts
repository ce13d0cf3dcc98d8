import { subtract } from "../ranges.ts";
import { type FrameIndex, indexOf } from "./frame.ts";
import { type Header, keyOf } from "./header.ts";
import { type Selection, select } from "./selection.ts";
import {
  type Archive,
  type Entry,
  type Gap,
  type Outline,
  type Source,
  type SourceFilter,
  withEntries,
} from "./source.ts";

/** Frames with no gap among them, read or passed over. */
interface Stretch extends FrameIndex {
  readonly header: Header;
}

/**
 * Leaves out the gaps that cannot reach into the times that are wanted. A gap has no time of its own, so it
 * is taken to fill all the time between the frames on either side. A side with no frames has no bound.
 */
export function withGapsInWindow(source: Source): Source {
  async function* entries(filter: SourceFilter = {}): AsyncGenerator<Entry> {
    const { wanted } = filter;
    if (!wanted) return yield* source.entries(filter);
    const stretches = new Map<string, Stretch[]>();
    const note = (index: FrameIndex, header: Header): void => {
      const known = stretches.get(keyOf(header.fields)) ?? [];
      stretches.set(keyOf(header.fields), known);
      const last = known.at(-1);
      if (last?.header.text !== header.text || index.range[0] > last.range[1])
        known.push({ ...index, header });
      else if (index.range[1] > last.range[1])
        known[known.length - 1] = {
          ...last,
          range: [last.range[0], index.range[1]],
          latestUs: index.latestUs,
        };
    };
    const reaches = ({ name, range }: Gap): boolean => {
      const known = stretches.get(keyOf(name)) ?? [];
      const before = known.findLast((stretch) => stretch.range[1] <= range[0]);
      const after = known.find((stretch) => stretch.range[0] >= range[1]);
      return (
        (!before || wanted({ range, earliestUs: before.latestUs + 1, latestUs: Infinity }, before.header)) &&
        (!after || wanted({ range, earliestUs: -Infinity, latestUs: after.earliestUs - 1 }, after.header))
      );
    };
    const noting = (index: FrameIndex, header: Header): boolean => {
      note(index, header);
      return wanted(index, header);
    };

    // Each waits for the frames after it.
    const gaps: Gap[] = [];
    for await (const entry of source.entries({ ...filter, wanted: noting })) {
      if (entry.kind === "gap") {
        gaps.push(entry);
        continue;
      }
      if (entry.kind === "frames") {
        note(indexOf(entry.frames), entry.header);
        yield* gaps.splice(0).filter(reaches);
      }
      yield entry;
    }
    yield* gaps.filter(reaches);
  }
  return withEntries(source, entries);
}

/** By the same rule, for a reader of kept partials, who passes no frames: those beside each gap are looked up. */
export async function gapsInWindow(
  archive: Archive,
  gaps: readonly Gap[],
  selection: Selection,
): Promise<readonly Gap[]> {
  if (selection.fromUs === undefined && selection.toUs === undefined) return gaps;
  const outlines = new Map<string, Outline>();
  for (const device of new Set(gaps.map(({ name }) => name.device)))
    for (const outline of await archive.outlines(device)) outlines.set(keyOf(outline), outline);

  const amongNeighbours = withEntries(archive, async function* ({ wanted } = {}) {
    for (const gap of gaps.toSorted((a, b) => a.range[0] - b.range[0])) {
      const { held = [], expired = [] } = outlines.get(keyOf(gap.name)) ?? {};
      const readable = subtract(subtract(held, expired), [gap.range]);
      const before = readable.findLast(([, end]) => end <= gap.range[0]);
      const after = readable.find(([start]) => start >= gap.range[1]);
      if (before) yield* archive.read(gap.name, [before[1] - 1, before[1]], wanted);
      yield gap;
      if (after) yield* archive.read(gap.name, [after[0], after[0] + 1], wanted);
    }
  });
  const reaching = new Set<Entry>();
  for await (const entry of select(withGapsInWindow(amongNeighbours), selection))
    if (entry.kind === "gap") reaching.add(entry);
  return gaps.filter((gap) => reaching.has(gap));
}
