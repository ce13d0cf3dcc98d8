/** Gaps are ranges of seq. This places them in time, by the frames on either side. */

import { covers, type Range } from "../ranges.ts";
import type { Archive, Outline } from "../recording/archive.ts";
import type { TrueTimes } from "../recording/clock-correction.ts";
import type { FrameIndex } from "../recording/frame.ts";
import type { Gap } from "../recording/source.ts";
import { formatTime } from "../recording/time.ts";
import { blockAt } from "./blocks.ts";
import { RecordingSearch } from "./recording-search.ts";

/** Of one recording, the latest. Each costs two look-ups. */
const MAX_GAPS = 200;

export interface TimedGap {
  readonly state: Gap["state"];
  /** Of a loss. */
  readonly reason?: string;
  readonly recording: string;
  /** Null if nobody knows how many followed. */
  readonly frames: number | null;
  readonly from: string;
  readonly to: string;
}

interface Mark {
  readonly seq: number;
  readonly timeUs: number;
}

export async function timeGaps(
  archive: Archive,
  outline: Outline,
  times: TrueTimes,
  window: { readonly fromUs: number; readonly toUs: number },
): Promise<TimedGap[]> {
  const { held, gaps, recording } = outline;
  if (gaps.length === 0 || held.length === 0) return [];
  const markAt = (seq: number | undefined, side: "first" | "last"): Promise<Mark | undefined> =>
    seq === undefined ? Promise.resolve(undefined) : findMark(archive, outline, times, seq, side);
  const lastOf = (range: readonly [number, number] | undefined): number | undefined => range && range[1] - 1;
  const first = await markAt(held[0]?.[0], "first");
  const last = await markAt(lastOf(held.at(-1)), "last");
  const isElsewhere = first && last && (last.timeUs < window.fromUs || first.timeUs >= window.toUs);

  const timed: TimedGap[] = [];
  for (const gap of gaps.slice(-MAX_GAPS)) {
    const [start, end] = gap.range;
    // Only a gap at either end can reach beyond the recording's frames.
    if (isElsewhere && start > first.seq && end <= last.seq) continue;
    const before = await markAt(lastOf(held.findLast((range) => range[1] <= start)), "last");
    const after = await markAt(held.find((range) => range[0] >= end)?.[0], "first");
    // With frames on one side only, the recording's mean rate gives the other.
    const [a, b] = before && after ? [before, after] : [first, last];
    if (!a || !b) continue;
    const periodUs = b.seq > a.seq ? (b.timeUs - a.timeUs) / (b.seq - a.seq) : 0;
    const timeOf = (seq: number): number => Math.round(a.timeUs + (seq - a.seq) * periodUs);
    const fromUs = Math.max(window.fromUs, timeOf(start));
    const toUs = Math.min(window.toUs, timeOf(end === Infinity ? start + 1 : end));
    if (fromUs >= toUs) continue;
    timed.push({
      state: gap.state,
      ...(gap.state === "lost" && { reason: gap.reason }),
      recording,
      frames: end === Infinity ? null : end - start,
      from: formatTime(fromUs),
      to: formatTime(toUs),
    });
  }
  return timed;
}

/** The first or last frame of the stored piece that holds `seq`. Its index tells, so nothing is decoded. */
async function findMark(
  archive: Archive,
  outline: Outline,
  times: TrueTimes,
  seq: number,
  side: "first" | "last",
): Promise<Mark | undefined> {
  const search = new RecordingSearch(archive, outline, times);
  let found: FrameIndex | undefined;
  await search.visitPieces([seq, seq + 1], (piece) => {
    if (covers([piece.range], [seq, seq + 1])) found = piece;
  });
  if (!found) {
    // A sink keeps partials for longer than frames.
    const [start, end] = blockAt(0, seq);
    const [index] = await archive.partials(outline, 0, [start, end]);
    if (!index) return undefined;
    const { held } = outline;
    const range: Range = [Math.max(start, held[0]?.[0] ?? 0), Math.min(end, held.at(-1)?.[1] ?? 0)];
    found = { range, ...search.spanOfPartial(index) };
  }
  return side === "first"
    ? { seq: found.range[0], timeUs: found.earliestUs }
    : { seq: found.range[1] - 1, timeUs: found.latestUs };
}
