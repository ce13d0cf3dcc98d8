/** Turns the stamps of stored frames into true times, by the best anchors known. clock.ts says why. */
import { type ClockAnchor, type DeviceAnchor, MAX_DRIFT, offsetUsOf, stampOf } from "./clock.ts";
import type { Frame, FrameIndex } from "./frame.ts";
import { type Header, type HeaderFields, makeHeader, type Run } from "./header.ts";

/** Offsets this close are two readings of one clock setting, and call for no correction. */
const SAME_OFFSET_US = 3000;

/** A boot has an anchor for each hour, and a correction a knot for each anchor, so all of them would take the square. */
const MAX_CORRECTIONS = 8;

/** Frames of one block may be stamped under several anchors, whose corrections differ by less than this. */
const ANCHOR_SLACK_US = 10_000;

/** From a steady time to the true one. */
export type TrueTime = (steadyUs: number) => number;

/** Both ends are included. */
export type TimeSpan = Pick<FrameIndex, "earliestUs" | "latestUs">;

export interface Correction {
  /** False if no anchor of the boot was ever confirmed, so that the times may be days out. */
  readonly confirmed: boolean;
  /** Keeps order: a later stamp gives a later time. */
  apply(timeUs: number): number;
}

export const UNCORRECTED: Correction = { confirmed: false, apply: (timeUs) => timeUs };

/** The corrections for the frames of a source. Frames come in order, so only the latest few are kept. */
export class TrueTimes {
  readonly #anchors: readonly DeviceAnchor[];
  readonly #byClock = new Map<string, Correction>();
  #latest: { readonly stamped: Header; readonly header: Header } | undefined;

  constructor(anchors: readonly DeviceAnchor[]) {
    this.#anchors = anchors;
  }

  /** Exact for frames stamped under `clock`, and within a few milliseconds for others of the same boot. */
  under(device: string, clock: ClockAnchor | undefined): TrueTime {
    const { apply } = this.#correctionOf({ device, clock });
    return (timeUs) => apply(stampOf({ timeUs, clock }));
  }

  framesOf({ header, frames }: Run): Frame[] {
    const { apply } = this.#correctionOf(header.fields);
    return frames.map(({ seq, timeUs, cells }) => ({ seq, timeUs: apply(timeUs), cells }));
  }

  /** For corrected frames: it has no anchor, and says whether their times are confirmed. */
  headerOf(stamped: Header): Header {
    const { clock, ...fields } = stamped.fields;
    if (!clock) return stamped;
    if (this.#latest?.stamped.text !== stamped.text) {
      const timeConfirmed = this.#correctionOf(stamped.fields).confirmed;
      this.#latest = { stamped, header: makeHeader({ ...fields, timeConfirmed }) };
    }
    return this.#latest.header;
  }

  /** Of frames that were stamped under this header. */
  spanOf({ earliestUs, latestUs }: TimeSpan, { fields }: Header): TimeSpan {
    const { apply } = this.#correctionOf(fields);
    return { earliestUs: apply(earliestUs), latestUs: apply(latestUs) };
  }

  /** Of a partial summary, whose times are steady ones. `slack` widens it to hold all of its frames for sure. */
  spanOfPartial(index: TimeSpan, { device, clock }: Stamping, { slack = false } = {}): TimeSpan {
    const trueTime = this.under(device, clock);
    const slackUs = slack ? ANCHOR_SLACK_US : 0;
    return { earliestUs: trueTime(index.earliestUs) - slackUs, latestUs: trueTime(index.latestUs) + slackUs };
  }

  #correctionOf({ device, clock }: Stamping): Correction {
    if (!clock) return UNCORRECTED;
    const key = `${device}/${clock.boot}/${clock.monotonicUs}/${clock.wallUs}/${clock.confirmed}`;
    let correction = this.#byClock.get(key);
    if (!correction) {
      const known = this.#anchors.filter((each) => each.device === device).map(({ anchor }) => anchor);
      correction = correctionFor(clock, known);
      if (this.#byClock.size >= MAX_CORRECTIONS) this.#byClock.clear();
      this.#byClock.set(key, correction);
    }
    return correction;
  }
}

type Stamping = Pick<HeaderFields, "device" | "clock">;

/** The correction for frames stamped under `own`, given every anchor known for their device. */
export function correctionFor(own: ClockAnchor, known: readonly ClockAnchor[]): Correction {
  const trusted = trustedAnchors([own, ...known.filter((anchor) => anchor.boot === own.boot)]);
  const knots = trusted.map((anchor): Knot => {
    const shiftUs = offsetUsOf(anchor) - offsetUsOf(own);
    return {
      atUs: anchor.monotonicUs + offsetUsOf(own),
      shiftUs: Math.abs(shiftUs) <= SAME_OFFSET_US ? 0 : shiftUs,
    };
  });
  return {
    confirmed: trusted.some((anchor) => anchor.confirmed),
    apply: (timeUs) => timeUs + shiftAt(knots, timeUs),
  };
}

/** The confirmed anchors that agree with the latest of them, oldest first; failing that, the latest. */
function trustedAnchors(anchors: ClockAnchor[]): ClockAnchor[] {
  const latestFirst = anchors.sort((a, b) => b.monotonicUs - a.monotonicUs);
  const trusted: ClockAnchor[] = [];
  for (const anchor of latestFirst.filter(({ confirmed }) => confirmed)) {
    const later = trusted.at(-1) ?? anchor;
    const driftUs = Math.abs(offsetUsOf(later) - offsetUsOf(anchor));
    if (driftUs <= SAME_OFFSET_US + MAX_DRIFT * (later.monotonicUs - anchor.monotonicUs))
      trusted.push(anchor);
  }
  return trusted.length > 0 ? trusted.reverse() : latestFirst.slice(0, 1);
}

interface Knot {
  readonly atUs: number;
  readonly shiftUs: number;
}

/** Linear between knots, which spreads drift over the time it built up in; constant outside them. */
function shiftAt(knots: readonly Knot[], timeUs: number): number {
  let low = 0;
  let high = knots.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((knots[middle] as Knot).atUs <= timeUs) low = middle + 1;
    else high = middle;
  }
  const before = knots[low - 1];
  const after = knots[low];
  if (!before || !after) return (before ?? after)?.shiftUs ?? 0;
  const share = (timeUs - before.atUs) / (after.atUs - before.atUs);
  return before.shiftUs + Math.round(share * (after.shiftUs - before.shiftUs));
}
