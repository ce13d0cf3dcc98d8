/** Gaps are ranges of seq. This places them in time, by the frames on either side. */

import type { Archive, Outline } from "../recording/archive.ts";
import { steadyTimeOf } from "../recording/clock.ts";
import type { TrueTimes } from "../recording/clock-correction.ts";
import type { Gap } from "../recording/source.ts";
import { formatTime } from "../recording/time.ts";
import { blockAt } from "./blocks.ts";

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
  let mark: Mark | undefined;
  const entries = archive.read(outline, [seq, seq + 1], ({ range, earliestUs, latestUs }, { fields }) => {
    if (range[0] > seq || seq >= range[1]) return false;
    const steadyUs = steadyTimeOf(side === "first" ? earliestUs : latestUs, fields.clock);
    mark = {
      seq: side === "first" ? range[0] : range[1] - 1,
      timeUs: times.under(outline.device, fields.clock)(steadyUs),
    };
    return false;
  });
  for await (const _ of entries);
  if (mark) return mark;
  // A sink keeps partials for longer than frames.
  const [index] = await archive.partials(outline, 0, blockAt(0, seq));
  const trueTime = times.under(outline.device, outline.header?.fields.clock);
  if (!index) return undefined;
  return side === "first"
    ? { seq: Math.max(index.firstSeq, outline.held[0]?.[0] ?? 0), timeUs: trueTime(index.earliestUs) }
    : {
        seq: Math.min(blockAt(0, seq)[1], outline.held.at(-1)?.[1] ?? 0) - 1,
        timeUs: trueTime(index.latestUs),
      };
}
