/** What a spool's recordings add up to, kept so that a commit or a status need not go through them all. */
import { countOf, intersect } from "../../core/ranges.ts";
import type { SpooledRecording } from "./spooled-recording.ts";

export interface Totals {
  /** Those that have a segment. */
  recordings: number;
  segments: number;
  bytes: number;
  backlogFrames: number;
  /** A segment that is partly acknowledged counts by its share of frames. */
  backlogBytes: number;
  lostFrames: number;
}

export class RunningTotals {
  readonly #ofCounted: Totals = {
    recordings: 0,
    segments: 0,
    bytes: 0,
    backlogFrames: 0,
    backlogBytes: 0,
    lostFrames: 0,
  };
  /** Those that have changed since the last look, and those that are not closed, whose segments still grow. */
  readonly #uncounted = new Set<SpooledRecording>();

  /** The part of `all` that each commit needs, with no work on ranges. */
  get size(): Pick<Totals, "recordings" | "segments" | "bytes"> {
    this.#countClosed();
    let { recordings, segments, bytes } = this.#ofCounted;
    for (const recording of this.#uncounted) {
      recordings += Math.sign(recording.segments.length);
      segments += recording.segments.length;
      bytes += recording.bytes;
    }
    return { recordings, segments, bytes };
  }

  get all(): Totals {
    this.#countClosed();
    const totals = { ...this.#ofCounted };
    for (const recording of this.#uncounted) count(totals, recording, 1);
    return totals;
  }

  add(recording: SpooledRecording): void {
    this.#uncounted.add(recording);
  }

  beforeChange(recording: SpooledRecording): void {
    if (!this.#uncounted.has(recording)) count(this.#ofCounted, recording, -1);
    this.#uncounted.add(recording);
  }

  remove(recording: SpooledRecording): void {
    this.beforeChange(recording);
    this.#uncounted.delete(recording);
  }

  #countClosed(): void {
    for (const recording of this.#uncounted)
      if (recording.closed && this.#uncounted.delete(recording)) count(this.#ofCounted, recording, 1);
  }
}

function count(totals: Totals, recording: SpooledRecording, sign: 1 | -1): void {
  totals.recordings += sign * Math.sign(recording.segments.length);
  totals.segments += sign * recording.segments.length;
  totals.bytes += sign * recording.bytes;
  totals.backlogFrames += sign * countOf(recording.unsettled([[0, recording.end]]));
  totals.backlogBytes += sign * backlogBytesOf(recording);
  totals.lostFrames += sign * countOf(intersect(recording.lost, [[0, recording.end]]));
}

function backlogBytesOf(recording: SpooledRecording): number {
  // Until its last segment has been read, a recording that was cut off has no known end.
  const end = Math.max(recording.end, (recording.segments.at(-1)?.firstSeq ?? -1) + 1);
  const pending = recording.unsettled([[0, end]]);
  const firstPending = pending[0]?.[0] ?? Infinity;
  let bytes = 0;
  for (const [index, segment] of recording.segments.entries()) {
    const stop = recording.segments[index + 1]?.firstSeq ?? end;
    if (stop <= firstPending) continue;
    const frames = countOf(intersect(pending, [[segment.firstSeq, stop]]));
    if (frames > 0) bytes += (segment.bytes * frames) / (stop - segment.firstSeq);
  }
  return Math.round(bytes);
}
