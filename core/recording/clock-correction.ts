import { stampOf } from "../summary/partial.ts";
import { type ClockAnchor, correctionFor } from "./clock.ts";
import type { DeviceAnchor } from "./source.ts";

/** From a steady time to the corrected one. */
export type TrueTime = (steadyUs: number) => number;

/** A boot has an anchor for each hour, and a correction a knot for each anchor, so all of them would take the square. */
const MAX_CORRECTIONS = 8;

/** Corrections for the frames of a source. Frames come in order, so only the latest few are kept. */
export class TrueTimes {
  readonly #anchors: readonly DeviceAnchor[];
  readonly #byClock = new Map<string, TrueTime>();

  constructor(anchors: readonly DeviceAnchor[]) {
    this.#anchors = anchors;
  }

  /** Exact for frames stamped under `clock`, and within a few milliseconds for others of the same boot. */
  under(device: string, clock: ClockAnchor | undefined): TrueTime {
    if (!clock) return (timeUs) => timeUs;
    const key = `${device}/${clock.boot}/${clock.monotonicUs}/${clock.wallUs}/${clock.confirmed}`;
    let trueTime = this.#byClock.get(key);
    if (!trueTime) {
      const known = this.#anchors.filter((each) => each.device === device).map(({ anchor }) => anchor);
      const { apply } = correctionFor(clock, known);
      trueTime = (timeUs) => apply(stampOf({ timeUs, clock }));
      if (this.#byClock.size >= MAX_CORRECTIONS) this.#byClock.clear();
      this.#byClock.set(key, trueTime);
    }
    return trueTime;
  }
}
