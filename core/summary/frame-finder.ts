import { TrueTimes } from "../recording/clock-correction.ts";
import type { Frame } from "../recording/frame.ts";
import { type Header, keyOf, type Run } from "../recording/header.ts";
import type { Archive, Entry } from "../recording/source.ts";
import { type Overlaps, RecordingSearch } from "./recording-search.ts";

export interface Sampling {
  readonly fromUs: number;
  readonly toUs: number;
  /** At most one frame is taken from each stretch this long. */
  readonly stepUs: number;
  /** Asked after each frame. */
  isEnough(run: Run): boolean;
}

/** Finds one device's frames by time, as they were when it was opened. It gives true times, except from `entries`. */
export class FrameFinder {
  /** In the order they were recorded. */
  readonly #recordings: readonly RecordingSearch[];
  readonly #times: TrueTimes;

  static async open(archive: Archive, device: string, signal?: AbortSignal): Promise<FrameFinder> {
    const outlines = (await archive.outlines(device)).filter(({ held }) => held.length > 0);
    const times = new TrueTimes(await archive.anchors(device));
    const recordings = outlines.map((outline) => new RecordingSearch(archive, outline, times, signal));
    return new FrameFinder(recordings, times);
  }

  private constructor(recordings: readonly RecordingSearch[], times: TrueTimes) {
    this.#recordings = recordings;
    this.#times = times;
  }

  /** At least the frames that `overlaps` wants, as they were stamped. */
  async *entries(overlaps: Overlaps): AsyncGenerator<Entry> {
    for (const recording of this.#recordings) yield* recording.entries(overlaps);
  }

  async *runs(overlaps: Overlaps): AsyncGenerator<Run> {
    for await (const entry of this.entries(overlaps))
      if (entry.kind === "frames") yield { header: entry.header, frames: this.#times.framesOf(entry) };
  }

  /** Frames of one recording, in order, with gaps in seq wherever the step passes over some. */
  async sample({ fromUs, toUs, stepUs, isEnough }: Sampling): Promise<Run | undefined> {
    let run: { header: Header; frames: Frame[] } | undefined;
    let dueUs = fromUs;
    for await (const entry of this.runs(
      ({ earliestUs, latestUs }) => latestUs >= dueUs && earliestUs < toUs,
    )) {
      if (run && keyOf(run.header.fields) !== keyOf(entry.header.fields)) break;
      for (const frame of entry.frames) {
        if (frame.timeUs < dueUs || frame.timeUs >= toUs) continue;
        run ??= { header: entry.header, frames: [] };
        // A copy, or each frame would keep its whole batch in memory.
        run.frames.push({ ...frame, cells: frame.cells.slice() });
        dueUs = fromUs + (Math.floor((frame.timeUs - fromUs) / stepUs) + 1) * stepUs;
        if (dueUs >= toUs || isEnough(run)) return run;
      }
    }
    return run;
  }

  /** From the latest recording that has a frame for that time. */
  async frameAt(atUs: number): Promise<Run | undefined> {
    for (const recording of this.#recordings.toReversed()) {
      const run = await recording.frameAt(atUs);
      if (run) return run;
    }
    return undefined;
  }

  /** The times of the first and the last frame. Undefined with no frames. */
  async extent(): Promise<{ fromUs: number; toUs: number } | undefined> {
    const outermost = this.#recordings.filter((_, index, all) => index === 0 || index === all.length - 1);
    const timesUs: number[] = [];
    for (const recording of outermost)
      for (const { earliestUs, latestUs } of await recording.ends()) timesUs.push(earliestUs, latestUs);
    return timesUs.length > 0 ? { fromUs: Math.min(...timesUs), toUs: Math.max(...timesUs) } : undefined;
  }
}
