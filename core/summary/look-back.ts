/** Finds what a recording hands over, by replaying ever more of its end, and of the recordings that it follows. */
import type { Range } from "../ranges.ts";
import type { DeviceAnchor } from "../recording/clock.ts";
import type { Archive, Outline } from "../recording/source.ts";
import { ActivityReplay } from "./activity-replay.ts";
import { BLOCK_FRAMES, blockAt } from "./blocks.ts";
import type { Handover } from "./handover.ts";
import { PartialReader, type PartialReadOptions } from "./partial-reader.ts";

/** Each replay has this many times the frames of the one before. Frames, because the clocks may be wrong. */
const GROWTH = 8;

/** Opening a recording costs about as much as replaying this many frames. */
const FRAMES_PER_RECORDING = BLOCK_FRAMES[0];

/** A gateway that has restarted more often under one posture hands over less time than has passed. */
const MAX_RECORDINGS = 256;

export interface PastRecording {
  readonly outline: Outline;
  /** It had at least this many frames. */
  readonly frames: number;
}

export interface Past {
  readonly archive: Archive;
  find(recording: string): Promise<PastRecording | undefined>;
  /** At least those of the recordings found so far. */
  readonly anchors: readonly DeviceAnchor[];
}

/** Each answer is better than the one before. They end once the timers' start is found, or is `enoughUs` back. */
export async function* lookBack(
  past: Past,
  recording: string | undefined,
  enoughUs: number,
  options: Pick<PartialReadOptions, "signal">,
): AsyncGenerator<Handover | undefined> {
  let before: { startUs: number | undefined } | undefined;
  for (let frames: number = BLOCK_FRAMES[0]; ; frames *= GROWTH) {
    const { stretches, isAll } = await lastFrames(past, recording, frames);
    const reader = new PartialReader({}, past.anchors, options);
    // With a listener, it follows held pressure too.
    const replay = new ActivityReplay(reader.times, () => undefined);
    for (const { outline, range } of stretches)
      for await (const partial of reader.ofRange(past.archive, outline, range, 1)) replay.add(partial);
    const { handover } = replay;
    yield handover;
    const startUs = handover?.timers.repositionedUs;
    const isVacant = replay.activity?.state.occupied === false;
    if (isAll || isVacant || (before && before.startUs === startUs) || -(startUs ?? 0) >= enoughUs) return;
    before = { startUs };
  }
}

/** At least `frames` of them, in whole blocks and oldest first. `isAll` if there are no others to be had. */
async function lastFrames(
  past: Past,
  last: string | undefined,
  frames: number,
): Promise<{ stretches: { outline: Outline; range: Range }[]; isAll: boolean }> {
  const stretches: { outline: Outline; range: Range }[] = [];
  let recording = last;
  for (let left = frames; left > 0; ) {
    const found: PastRecording | undefined =
      recording && stretches.length < MAX_RECORDINGS ? await past.find(recording) : undefined;
    if (!found) return { stretches, isAll: true };
    const [start] = blockAt(left > BLOCK_FRAMES[1] ? 1 : 0, Math.max(0, found.frames - left));
    stretches.unshift({ outline: found.outline, range: [start, Infinity] });
    left -= Math.max(found.frames - start, FRAMES_PER_RECORDING);
    recording = found.outline.header?.fields.follows;
  }
  return { stretches, isAll: false };
}
