/**
 * Turns a gateway's timestamps into true times.
 *
 * A Pi has no clock battery, so its wall clock may be days out and then step. Its monotonic clock
 * never steps. Each frame is therefore stamped as monotonic time plus the offset of a clock anchor,
 * and readers replace that offset with the best one known for the same boot. Stored frames never change.
 */
import * as v from "valibot";
import { isTimeUs } from "./time.ts";

/** One simultaneous reading of both clocks. */
export interface ClockAnchor {
  /** Monotonic times compare only within one boot. */
  readonly boot: string;
  readonly monotonicUs: number;
  readonly wallUs: number;
  /** NTP or the sink's clock agreed with `wallUs`. */
  readonly confirmed: boolean;
}

/** Half the exact range, so that sums of anchors stay exact too. */
const anchorTimeSchema = v.pipe(
  v.number(),
  v.check((value) => isTimeUs(value * 2) && Number.isInteger(value), "must be whole microseconds"),
);

export const clockAnchorSchema: v.GenericSchema<unknown, ClockAnchor> = v.object({
  boot: v.pipe(v.string(), v.regex(/^[\w.-]{1,64}$/)),
  monotonicUs: anchorTimeSchema,
  wallUs: anchorTimeSchema,
  confirmed: v.boolean(),
});

/** Offsets this close are two readings of one clock setting, and call for no correction. */
const SAME_OFFSET_US = 3000;

/** NTP's own limit on a working oscillator. Anything faster is a step, not drift. */
export const MAX_DRIFT = 500e-6;

export interface Correction {
  /** False if no anchor of the boot was ever confirmed, so that the times may be days out. */
  readonly confirmed: boolean;
  /** Keeps order: a later stamp gives a later time. */
  apply(timeUs: number): number;
}

export function offsetUsOf(anchor: Pick<ClockAnchor, "wallUs" | "monotonicUs">): number {
  return anchor.wallUs - anchor.monotonicUs;
}

/** A stamp less its anchor's offset: the monotonic time, which no clock step or correction changes. */
export function steadyTimeOf(stampUs: number, clock: ClockAnchor | undefined): number {
  return stampUs - (clock ? offsetUsOf(clock) : 0);
}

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
