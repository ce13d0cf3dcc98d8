import * as v from "valibot";
import { createFramer } from "../framing/create-framer.ts";
import type { WrittenProfile } from "../profile/profile.ts";
import { profileSchema } from "../profile/profile-schema.ts";
import type { Read } from "../serial/connection.ts";

/** Counts the frames in what was heard, and gives their rate where the reads have times. */
export function countFrames(
  written: WrittenProfile,
  reads: readonly Read[],
): { frames: number; badFrames: number; frameRateHz: number | undefined } {
  const timesUs: number[] = [];
  let nowUs = 0;
  let badFrames = 0;
  const framer = createFramer(v.parse(profileSchema, written), {
    frame: () => timesUs.push(nowUs),
    // Listening starts in the middle of a frame, which is no fault of the mat's.
    bad: () => (badFrames += timesUs.length > 0 ? 1 : 0),
  });
  for (const { bytes, timeUs } of reads) {
    nowUs = timeUs;
    framer.push(bytes);
  }
  // The first frames come out together, once the marker is trusted, so the count starts at the last of them.
  const first = timesUs.lastIndexOf(timesUs[0] ?? 0);
  const frameRateHz = (1e6 * (timesUs.length - 1 - first)) / ((timesUs.at(-1) ?? 0) - (timesUs[0] ?? 0));
  framer.pause();
  return {
    frames: timesUs.length,
    badFrames,
    frameRateHz: Number.isFinite(frameRateHz) ? Number(frameRateHz.toPrecision(3)) : undefined,
  };
}
