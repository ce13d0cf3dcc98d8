/** Gaps are ranges of seq. This places them in time, by the frames on either side. */

import type { Range } from "../ranges.ts";
import type { Gap } from "../recording/source.ts";
import { formatTime } from "../recording/time.ts";
import type { RecordingSearch } from "./recording-search.ts";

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
  search: RecordingSearch,
  window: { readonly fromUs: number; readonly toUs: number },
): Promise<TimedGap[]> {
  const { held, gaps, recording } = search.outline;
  if (gaps.length === 0 || held.length === 0) return [];
  const firstOf = async (range: Range | undefined): Promise<Mark | undefined> => {
    const piece = range && (await search.pieceAt(range[0]));
    return piece && { seq: piece.range[0], timeUs: piece.earliestUs };
  };
  const lastOf = async (range: Range | undefined): Promise<Mark | undefined> => {
    const piece = range && (await search.pieceAt(range[1] - 1));
    return piece && { seq: piece.range[1] - 1, timeUs: piece.latestUs };
  };
  const first = await firstOf(held[0]);
  const last = await lastOf(held.at(-1));
  const isElsewhere = first && last && (last.timeUs < window.fromUs || first.timeUs >= window.toUs);

  const timed: TimedGap[] = [];
  for (const gap of gaps.slice(-MAX_GAPS)) {
    const [start, end] = gap.range;
    // Only a gap at either end can reach beyond the recording's frames.
    if (isElsewhere && start > first.seq && end <= last.seq) continue;
    const before = await lastOf(held.findLast((range) => range[1] <= start));
    const after = await firstOf(held.find((range) => range[0] >= end));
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
