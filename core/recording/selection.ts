import { type TimeSpan, TrueTimes } from "./clock-correction.ts";
import type { Frame } from "./frame.ts";
import type { Entry, Source, Wanted } from "./source.ts";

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

/** The selected frames of a source with their times corrected, among its gaps and damage. */
export async function* select(source: Source, selection: Selection): AsyncGenerator<Entry> {
  const times = new TrueTimes(await source.anchors(selection.device));
  const window = new TimeWindow(selection, times);
  for await (const entry of source.entries({ device: selection.device, wanted: window.wanted })) {
    if (entry.kind !== "frames") {
      yield entry;
      continue;
    }
    const header = times.headerOf(entry.header);
    let frames: Frame[] = [];
    for (const frame of times.framesOf(entry)) {
      if (window.includes(frame.timeUs)) frames.push(frame);
      else if (frames.length > 0) {
        yield { kind: "frames", header, frames };
        frames = [];
      }
    }
    if (frames.length > 0) yield { kind: "frames", header, frames };
  }
}
