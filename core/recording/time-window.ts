import type { TimeSpan, TrueTimes } from "./clock-correction.ts";
import type { Wanted } from "./entry.ts";

export interface Selection {
  readonly device?: string | undefined;
  /** Included. */
  readonly fromUs?: number | undefined;
  /** Not included. */
  readonly toUs?: number | undefined;
}

/** The true times that a selection asks for. */
export class TimeWindow {
  /** For a reader of frames. Undefined if all are wanted. */
  readonly wanted: Wanted | undefined;
  readonly #fromUs: number;
  readonly #toUs: number;

  constructor({ fromUs = -Infinity, toUs = Infinity }: Selection, times: TrueTimes) {
    this.#fromUs = fromUs;
    this.#toUs = toUs;
    const everything = fromUs === -Infinity && toUs === Infinity;
    this.wanted = everything ? undefined : (index, header) => this.overlaps(times.spanOf(index, header));
  }

  includes(timeUs: number): boolean {
    return timeUs >= this.#fromUs && timeUs < this.#toUs;
  }

  overlaps({ earliestUs, latestUs }: TimeSpan): boolean {
    return latestUs >= this.#fromUs && earliestUs < this.#toUs;
  }
}
