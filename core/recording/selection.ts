import { type TimeSpan, TrueTimes } from "./clock-correction.ts";
import type { Frame } from "./frame.ts";
import type { Entry, Outline, Source, Wanted } from "./source.ts";

export interface Selection {
  readonly device?: string | undefined;
  /** Included. */
  readonly fromUs?: number | undefined;
  /** Not included. */
  readonly toUs?: number | undefined;
}

/** A frame is the newest, or a mat is found silent, up to a minute later. An outline's span is rough besides. */
const REACH_US = 65e6;

/** The times that a recording's frames may bear on. */
export function reachOf({ span }: Outline): TimeSpan {
  return {
    earliestUs: (span?.earliestUs ?? -Infinity) - REACH_US,
    latestUs: (span?.latestUs ?? Infinity) + REACH_US,
  };
}

/** False if none of a recording's frames can bear on the selection. */
export function framesMayReach(
  outline: Outline,
  { fromUs = -Infinity, toUs = Infinity }: Selection,
): boolean {
  const { earliestUs, latestUs } = reachOf(outline);
  return outline.held.length > 0 && latestUs >= fromUs && earliestUs < toUs;
}

/** The same with its gaps. One that has no frames on one side has no bound on that side. */
export function framesOrGapsMayReach(outline: Outline, { fromUs, toUs }: Selection): boolean {
  const { held, gaps } = outline;
  if (held.length === 0) return true;
  return framesMayReach(outline, {
    fromUs: (gaps.at(-1)?.range[1] ?? 0) > (held.at(-1)?.[1] ?? 0) ? undefined : fromUs,
    toUs: (gaps[0]?.range[0] ?? Infinity) < (held[0]?.[0] ?? 0) ? undefined : toUs,
  });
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
