import type { Range } from "../../core/ranges.ts";
import { type Frame, rangeOf, sliceFrames } from "../../core/recording/frame.ts";
import type { Header, Run } from "../../core/recording/header.ts";
import { maxBatchFrames } from "../../core/wire/batch.ts";
import { scanSegment } from "./segment-reader.ts";
import type { Segment, SpooledRecording } from "./spooled-recording.ts";

/** Where the last read stopped, with the last commit that it decoded. */
interface Bookmark extends Run {
  readonly segment: Segment;
  readonly offset: number;
}

/** Reads ranges of frames from segments. Reading on from the last range decodes nothing twice. */
export class BacklogReader {
  #bookmark: Bookmark | undefined;

  /** As much of `range` as follows its start with no gap. Undefined if the start is not in the segment. */
  async read(
    recording: SpooledRecording,
    segment: Segment,
    [start, wantedEnd]: Range,
  ): Promise<Run | undefined> {
    const mark = this.#bookmark;
    const resume = mark?.segment === segment && rangeOf(mark.frames)[0] <= start ? mark : undefined;
    const frames: Frame[] = [];
    let header: Header | undefined;
    let end = wantedEnd;
    /** True once there is no point in reading on. */
    const take = (run: Run): boolean => {
      header = run.header;
      end = Math.min(end, start + maxBatchFrames(header.fields));
      if (rangeOf(run.frames)[0] > start + frames.length) return true;
      for (const frame of sliceFrames(run.frames, [start + frames.length, end])) frames.push(frame);
      return start + frames.length >= end;
    };

    if (!resume || !take(resume)) {
      const pieces = scanSegment(recording, segment, {
        resume,
        wanted: ({ range }) => range[1] > start,
      });
      for await (const piece of pieces) {
        if (piece.kind !== "frames") continue;
        this.#bookmark = { segment, offset: piece.end, header: piece.header, frames: piece.frames };
        if (take(piece)) break;
      }
    }
    if (header && frames.length > 0) return { header, frames };
    // The segment is about to be repaired, which moves its bytes.
    this.#bookmark = undefined;
    return undefined;
  }
}
