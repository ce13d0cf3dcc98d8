import { codeOf, messageOf } from "../../core/errors.ts";
import type { Range } from "../../core/ranges.ts";
import { rangeOf, sliceFrames } from "../../core/recording/frame.ts";
import type { Damage, Entry, Wanted } from "../../core/recording/source.ts";
import { type Piece, scanSegment } from "./segment-reader.ts";
import type { Segment, SpooledRecording } from "./spooled-recording.ts";

/** Of one stretch with no good frame. A wrecked segment must not fill memory with its own report. */
const MAX_DAMAGE_HELD = 100;

/** Where the frames break off. */
export interface Break {
  /** The first frame that has not been met. */
  readonly next: number;
  /** Met since the last good frame. */
  readonly damage: readonly Damage[];
}

export interface RecordingRead {
  readonly range: Range;
  readonly wanted: Wanted | undefined;
  /** What to report of a break, once it is known that the frames go on at `resumes`. */
  explain(at: Break, resumes: number): Entry[] | Promise<Entry[]>;
}

/**
 * Gives the frames of `range` from one segment after another, each frame once. It returns where they ended:
 * damage there may be a commit under way, which only the caller can tell.
 */
export async function* readRecording(
  recording: SpooledRecording,
  { range: [first, last], wanted, explain }: RecordingRead,
): AsyncGenerator<Entry, Break> {
  const inRange: Wanted = (index, header) =>
    index.range[1] > first && index.range[0] < last && (wanted?.(index, header) ?? true);
  const from = recording.segmentAt(first)?.firstSeq ?? 0;
  let next = first;
  let damage: Damage[] = [];
  for (const segment of recording.segments.filter(({ firstSeq }) => firstSeq >= from && firstSeq < last)) {
    for await (const piece of scanIfThere(recording, segment, inRange)) {
      if (piece.kind === "damage" && damage.length < MAX_DAMAGE_HELD)
        damage.push({
          kind: "damage",
          where: `${segment.name}, byte ${piece.offset}`,
          problem: piece.problem,
        });
      if (piece.kind === "damage" || piece.kind === "header") continue;
      const [start, end] = piece.kind === "frames" ? rangeOf(piece.frames) : piece.range;
      if (start > next || damage.length > 0) yield* await explain({ next, damage }, start);
      damage = [];
      // A commit that failed to sync may be both here and, written again, in the next segment.
      const frames = piece.kind === "frames" ? sliceFrames(piece.frames, [next, last]) : [];
      if (piece.kind === "frames" && frames.length > 0)
        yield { kind: "frames", header: piece.header, frames };
      next = Math.max(next, end);
      if (next >= last) return { next, damage };
    }
  }
  return { next, damage };
}

/** For readers beside a gateway, which may have removed the segment since the listing. */
async function* scanIfThere(
  recording: SpooledRecording,
  segment: Segment,
  wanted: Wanted,
): AsyncGenerator<Piece> {
  try {
    yield* scanSegment(recording, segment, { wanted, salvage: true });
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw new Error(`Cannot read ${segment.name}: ${messageOf(error)}`);
  }
}
