/**
 * How a gateway stamps its frames.
 *
 * A Pi has no clock battery, so its wall clock may be days out and then step. Its monotonic clock
 * never steps. Each frame is therefore stamped as monotonic time plus the offset of a clock anchor,
 * and readers replace that offset with the best one known for the same boot. Stored frames never change.
 */
import * as v from "valibot";
import { isTimeUs } from "./time.ts";

/** Half the exact range, so that sums of anchors stay exact too. */
const anchorTimeSchema = v.pipe(
  v.number(),
  v.check((value) => isTimeUs(value * 2) && Number.isInteger(value), "must be whole microseconds"),
);

export const clockAnchorSchema = v.object({
  /** Monotonic times compare only within one boot. */
  boot: v.pipe(v.string(), v.regex(/^[\w.-]{1,64}$/)),
  monotonicUs: anchorTimeSchema,
  wallUs: anchorTimeSchema,
  /** NTP or the sink's clock agreed with `wallUs`. */
  confirmed: v.boolean(),
  /** A `TimeSource`. A word that this version does not know is kept. */
  source: v.optional(v.pipe(v.string(), v.regex(/^[a-z][a-z0-9-]{0,31}$/))),
});

/** One simultaneous reading of both clocks. */
export type ClockAnchor = Readonly<v.InferOutput<typeof clockAnchorSchema>>;

/**
 * Where an anchor's time came from: NTP, the machine's own clock with a sink agreeing, or a sink alone.
 * "none" is for a clock that gave no usable time. An unconfirmed reading of the clock has no source.
 */
export type TimeSource = "ntp" | "system" | "sink" | "none";

export interface DeviceAnchor {
  readonly device: string;
  readonly anchor: ClockAnchor;
}

/** NTP's own limit on a working oscillator. Anything faster is a step, not drift. */
export const MAX_DRIFT = 500e-6;

/** Allows for an acknowledgement's time on its way. */
export const SINK_AGREES_US = 2_000_000;

/** Fresh confirmed anchors pin down when drift began, should the network then go. */
export const RENEW_US = 3_600_000_000;

export function offsetUsOf(anchor: Pick<ClockAnchor, "wallUs" | "monotonicUs">): number {
  return anchor.wallUs - anchor.monotonicUs;
}

/** A stamp less its anchor's offset: the monotonic time, which no clock step or correction changes. */
export function steadyTimeOf(stampUs: number, clock: ClockAnchor | undefined): number {
  return stampUs - (clock ? offsetUsOf(clock) : 0);
}

/** The stamp that a steady time has under its anchor. */
export function stampOf({ timeUs, clock }: { timeUs: number; clock?: ClockAnchor | undefined }): number {
  return timeUs + (clock ? offsetUsOf(clock) : 0);
}
