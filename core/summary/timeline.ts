/** Load and occupancy over a window, in equal steps, and the stretches whose frames are not here. */

import type { Unit } from "../recording/calibration.ts";
import type { Archive, Outline } from "../recording/source.ts";
import { formatTime } from "../recording/time.ts";
import { OCCUPIED, type Sample } from "./activity-trace.ts";
import { type TimedGap, timeGaps } from "./gap-times.ts";
import { intervalLimitUs } from "./interval-limit.ts";
import type { PartialReader } from "./partial-reader.ts";
import { RecordingSearch } from "./recording-search.ts";

export interface TimelineWindow {
  readonly fromUs: number;
  readonly toUs: number;
  readonly steps: number;
}

export interface Timeline {
  readonly from: string;
  readonly to: string;
  readonly stepS: number;
  /** Of the latest frames. Load that was measured in another unit is null. */
  readonly unit: Unit;
  /** Turns load into force, where that can be known. */
  readonly newtonsPerUnit?: number | undefined;
  /** For each step, the mean over the time that has frames, or null if none has. */
  readonly load: (number | null)[];
  /** The share of that time for which the mat was occupied. */
  readonly occupied: (number | null)[];
  readonly gaps: TimedGap[];
}

export async function drawUpTimeline(
  archive: Archive,
  outlines: readonly Outline[],
  reader: PartialReader,
  window: TimelineWindow,
): Promise<Timeline> {
  const steps = new Steps(window);
  const gaps: TimedGap[] = [];
  let unit: Unit = "counts";
  let newtonsPerUnit: number | undefined;
  for (const outline of outlines) {
    let previous: Sample | undefined;
    let intervalUs: number | undefined;
    for await (const { measurer, state } of reader.ofRecordings(archive, [outline])) {
      if (measurer.calibration.unit !== unit) steps.forgetLoad();
      unit = measurer.calibration.unit;
      newtonsPerUnit = measurer.newtonsPerUnit;
      const trueTime = reader.times.under(outline.device, state.first.clock);
      for (let index = 0; index < state.trace.length; index++) {
        const sample = state.trace.read(index);
        const timeUs = trueTime(sample.timeUs);
        const pauseUs = previous?.lastSeq === sample.seq - 1 ? sample.timeUs - previous.lastUs : undefined;
        if (previous && pauseUs !== undefined && pauseUs <= intervalLimitUs(intervalUs))
          steps.add(previous, timeUs - pauseUs, timeUs);
        steps.add(sample, timeUs, timeUs + Math.max(1, sample.lastUs - sample.timeUs));
        intervalUs = sample.lastSeq > sample.seq ? 0 : pauseUs;
        previous = sample;
      }
    }
    gaps.push(...(await timeGaps(new RecordingSearch(archive, outline, reader.times), window)));
  }
  const { fromUs, toUs } = window;
  return { from: formatTime(fromUs), to: formatTime(toUs), unit, newtonsPerUnit, ...steps.result(), gaps };
}

class Steps {
  readonly #fromUs: number;
  readonly #stepUs: number;
  readonly #coveredUs: Float64Array;
  readonly #occupiedUs: Float64Array;
  readonly #loadedUs: Float64Array;
  readonly #loadUs: Float64Array;

  constructor({ fromUs, toUs, steps }: TimelineWindow) {
    this.#fromUs = fromUs;
    this.#stepUs = (toUs - fromUs) / steps;
    this.#coveredUs = new Float64Array(steps);
    this.#occupiedUs = new Float64Array(steps);
    this.#loadedUs = new Float64Array(steps);
    this.#loadUs = new Float64Array(steps);
  }

  /** Spreads a sample over the steps that the time from `startUs` to `endUs` falls in. */
  add({ load, level }: Sample, startUs: number, endUs: number): void {
    const start = Math.max(0, (startUs - this.#fromUs) / this.#stepUs);
    const end = Math.min(this.#coveredUs.length, (endUs - this.#fromUs) / this.#stepUs);
    for (let step = Math.floor(start); step < end && start < end; step++) {
      const durationUs = (Math.min(end, step + 1) - Math.max(start, step)) * this.#stepUs;
      (this.#coveredUs[step] as number) += durationUs;
      (this.#loadedUs[step] as number) += durationUs;
      (this.#loadUs[step] as number) += durationUs * load;
      if (level === OCCUPIED) (this.#occupiedUs[step] as number) += durationUs;
    }
  }

  forgetLoad(): void {
    this.#loadedUs.fill(0);
    this.#loadUs.fill(0);
  }

  result(): Pick<Timeline, "stepS" | "load" | "occupied"> {
    const means = (sums: Float64Array, weights: Float64Array): (number | null)[] =>
      Array.from(weights, (weight, step) =>
        weight > 0 ? Number(((sums[step] as number) / weight).toPrecision(5)) : null,
      );
    return {
      stepS: this.#stepUs / 1e6,
      load: means(this.#loadUs, this.#loadedUs),
      occupied: means(this.#occupiedUs, this.#coveredUs),
    };
  }
}
