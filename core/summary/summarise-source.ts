import { countOf } from "../ranges.ts";
import type { TrueTimes } from "../recording/clock-correction.ts";
import { gapsInWindow, withGapsInWindow } from "../recording/gaps-in-window.ts";
import { type Archive, type Gap, isArchive, type Outline, type Source } from "../recording/source.ts";
import { BLOCK_FRAMES } from "./blocks.ts";
import type { Summary } from "./figures.ts";
import type { PartialSummary } from "./partial.ts";
import { PartialReader, type PartialReadOptions } from "./partial-reader.ts";
import { Summariser, type SummaryWindow } from "./summariser.ts";

export interface SummariseOptions extends PartialReadOptions {
  /** Uses kept partials even in a small archive. By default its frames are read, which shows any damage. */
  readonly preferPartials?: boolean;
  /** Sees each partial before it is added, and may throw. */
  readonly onPartial?: (partial: PartialSummary, times: TrueTimes) => void;
}

/** Takes kept partials where the source has them, and frames elsewhere. Only gaps in the window are reported. */
export async function summarise(
  source: Source,
  window: SummaryWindow,
  options: SummariseOptions = {},
): Promise<Summary> {
  const archive = isArchive(source) ? source : undefined;
  // Reading partials passes no frames to time a gap by, so an archive's gaps are looked into afterwards.
  const gaps: Gap[] = [];
  const reader = new PartialReader(window, await source.anchors(window.device), {
    ...options,
    onFlaw: (flaw) => (archive && flaw.kind === "gap" ? gaps.push(flaw) : options.onFlaw?.(flaw)),
  });
  const outlines = archive ? await outlinesOf(archive, window.device) : [];
  const partials =
    archive && (options.preferPartials || (await needsPartials(archive, outlines)))
      ? reader.ofRecordings(archive, outlines)
      : reader.ofSource(archive ?? withGapsInWindow(source), window.device);
  const summariser = new Summariser(reader.times);
  for await (const partial of partials) {
    options.onPartial?.(partial, reader.times);
    summariser.add(partial);
  }
  if (archive) for (const gap of await gapsInWindow(archive, gaps, window)) options.onFlaw?.(gap);
  return summariser.finish(window);
}

async function outlinesOf(archive: Archive, only: string | undefined): Promise<Outline[]> {
  const lists: Outline[][] = [];
  for (const device of only === undefined ? await archive.devices() : [only])
    lists.push(await archive.outlines(device));
  return lists.flat();
}

/** From a large block on, or where frames have expired. */
async function needsPartials(archive: Archive, outlines: readonly Outline[]): Promise<boolean> {
  if (outlines.some(({ expired }) => expired?.length)) return true;
  let frames = 0;
  for (const outline of outlines) {
    // A sink makes the partials of all that it holds, and asking for each recording's would cost a round trip.
    if (archive.kind === "sink") frames += countOf(outline.held);
    else for (const index of await archive.partials(outline, 1, [0, Infinity])) frames += index.frames;
    if (frames >= BLOCK_FRAMES[1]) return true;
  }
  return false;
}
