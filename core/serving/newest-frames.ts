/** The end of a recording, for the live view. */

import type { Range } from "../ranges.ts";
import { TrueTimes } from "../recording/clock-correction.ts";
import { type Frame, sliceFrames } from "../recording/frame.ts";
import type { Header, RecordingName, Run } from "../recording/header.ts";
import type { Archive } from "../recording/source.ts";
import type { FrameName } from "./mats.ts";

/** A viewer who is further behind than either skips ahead. They hold a second's batch of the fastest mats. */
const CATCH_UP_FRAMES = 600;
const CATCH_UP_CELLS = 2 ** 20;

/** What a viewer who has seen `after` lacks of a recording that ends before `end`. */
export function unseenRange(
  recording: string,
  end: number,
  cells: number,
  after: FrameName | undefined,
): Range {
  if (after?.recording !== recording) return [Math.max(0, end - 1), end];
  const most = Math.min(CATCH_UP_FRAMES, Math.ceil(CATCH_UP_CELLS / cells));
  return [Math.max(after.seq + 1, end - most), end];
}

export async function readUnseen(
  archive: Archive,
  name: RecordingName,
  range: Range,
): Promise<Run | undefined> {
  if (range[0] >= range[1]) return undefined;
  const times = new TrueTimes(await archive.anchors(name.device));
  const frames: Frame[] = [];
  let header: Header | undefined;
  for await (const entry of archive.read(name, range)) {
    if (entry.kind !== "frames") continue;
    header = entry.header;
    frames.push(...times.framesOf({ header, frames: sliceFrames(entry.frames, range) }));
  }
  return header && { header, frames };
}
