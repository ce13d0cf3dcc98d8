import { type TimeSpan, TrueTimes } from "../recording/clock-correction.ts";
import type { Run } from "../recording/header.ts";
import { reachOf } from "../recording/selection.ts";
import type { Archive, Entry } from "../recording/source.ts";
import { inStints } from "../recording/stints.ts";
import { type Sample, type Sampling, sampleFrames } from "./frame-sampler.ts";
import { intervalLimitUs } from "./interval-limit.ts";
import { type Overlaps, RecordingSearch } from "./recording-search.ts";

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

  /** The same for one of its recordings. */
  narrowedTo(recording: string): FrameFinder {
    return new FrameFinder(
      this.#recordings.filter(({ outline }) => outline.recording === recording),
      this.#times,
    );
  }

  /** At least the frames that `overlaps` wants, as they were stamped. */
  entries(overlaps: Overlaps): AsyncGenerator<Entry> {
    const near = new Map([...this.#near(overlaps)].map((recording) => [recording.outline, recording]));
    return inStints(
      [...near.keys()],
      (outline) => (near.get(outline) as RecordingSearch).entries(overlaps),
      this.#times,
    );
  }

  async *runs(overlaps: Overlaps): AsyncGenerator<Run> {
    for (const recording of this.#near(overlaps)) yield* recording.runs(overlaps);
  }

  /** The first frames of a window, as far as they are of one recording. */
  sample(sampling: Sampling): Promise<Sample | undefined> {
    return sampleFrames((overlaps) => this.#near(overlaps), sampling);
  }

  /** The newest of the recordings' frames for that time. Of two with the same time, the later recording's. */
  async frameAt(atUs: number): Promise<Run | undefined> {
    let newest: Run | undefined;
    let fromUs = atUs - intervalLimitUs(Infinity);
    for (const recording of this.#near(
      ({ earliestUs, latestUs }) => earliestUs <= atUs && latestUs >= fromUs,
    )) {
      const run = await recording.frameAt(atUs);
      const timeUs = run?.frames[0]?.timeUs ?? -Infinity;
      if (timeUs >= fromUs) [newest, fromUs] = [run, timeUs];
    }
    return newest;
  }

  /** The earliest and the latest time of any frame. Undefined with no frames. */
  async extent(): Promise<{ fromUs: number; toUs: number } | undefined> {
    const extent = { fromUs: Infinity, toUs: -Infinity };
    const widen = ({ earliestUs, latestUs }: TimeSpan): void => {
      extent.fromUs = Math.min(extent.fromUs, earliestUs);
      extent.toUs = Math.max(extent.toUs, latestUs);
    };
    const isBeyond: Overlaps = ({ earliestUs, latestUs }) =>
      earliestUs < extent.fromUs || latestUs > extent.toUs;
    // The outermost two nearly always have both ends, which rules out the others unread.
    const outermost = new Set([this.#recordings[0], this.#recordings.at(-1)]);
    for (const recording of outermost) for (const span of (await recording?.ends()) ?? []) widen(span);
    for (const recording of this.#near(isBeyond)) {
      if (!outermost.has(recording) || recording.outline.timesMayFall)
        await recording.visitExtremes(isBeyond, widen);
    }
    return extent.fromUs <= extent.toUs ? extent : undefined;
  }

  /** Those that may have wanted frames, each judged only when it is reached. */
  *#near(overlaps: Overlaps): Generator<RecordingSearch> {
    for (const recording of this.#recordings) if (overlaps(reachOf(recording.outline))) yield recording;
  }
}
