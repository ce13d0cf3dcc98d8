/**
 * A partial summary: what is kept of some frames of one recording, such that two that follow each other
 * merge into exactly what their frames would have given.
 *
 * Its times are steady: the stamp less the offset of its clock anchor, which is the gateway's monotonic
 * clock. No clock step or later correction changes them, so a partial that is on disk stays right.
 */

import { type ClockAnchor, stampOf, steadyTimeOf } from "../recording/clock.ts";
import type { Frame } from "../recording/frame.ts";
import { TICK_US, Trace } from "./activity-trace.ts";
import { Aggregate, type Held } from "./aggregate.ts";
import { CentrePath } from "./centre-path.ts";
import type { FrameMeasurer, Point } from "./frame-measurer.ts";
import { intervalLimitUs } from "./interval-limit.ts";

export interface Moment {
  readonly seq: number;
  readonly timeUs: number;
  readonly centre: Point | null;
}

/** The first or last frame, whose neighbour is in another partial. */
export interface End extends Held {
  readonly seq: number;
  readonly timeUs: number;
  /** That it was stamped under. */
  readonly clock: ClockAnchor | undefined;
}

export interface PartialState {
  readonly aggregate: Aggregate;
  readonly trace: Trace;
  readonly route: CentrePath;
  readonly first: End;
  /** Whether the first interval is a gap depends on the one before, so it is not in the aggregate yet. */
  second: Moment | undefined;
  last: End;
  /** Undefined if the last frame's predecessor is not here. */
  lastIntervalUs: number | undefined;
  earliestUs: number;
  latestUs: number;
}

/** Which half second a frame is in. By its stamp, so that an export gives the same samples as its source. */
export function tickOf(end: End): number {
  return Math.floor(stampOf(end) / TICK_US);
}

/** Never empty. */
export class PartialSummary {
  readonly measurer: FrameMeasurer;
  readonly state: PartialState;

  static of(measurer: FrameMeasurer, frame: Frame, clock: ClockAnchor | undefined): PartialSummary {
    const end = endOf(measurer, frame, clock);
    const partial = new PartialSummary(measurer, {
      aggregate: Aggregate.empty(end.values.length),
      trace: new Trace(),
      route: new CentrePath(),
      first: { ...end, values: end.values.slice() },
      second: undefined,
      last: { ...end, values: end.values.slice() },
      lastIntervalUs: undefined,
      earliestUs: end.timeUs,
      latestUs: end.timeUs,
    });
    partial.#count(end, true);
    return partial;
  }

  constructor(measurer: FrameMeasurer, state: PartialState) {
    this.measurer = measurer;
    this.state = state;
  }

  get frames(): number {
    return this.state.aggregate.totals.frames;
  }

  /** Takes a later frame. True if it opened a sample of the trace. */
  add(frame: Frame, clock: ClockAnchor | undefined): boolean {
    const { state } = this;
    const end = endOf(this.measurer, frame, clock);
    const opens = tickOf(end) !== tickOf(state.last);
    this.#link(state.last, momentOf(end));
    this.#count(end, opens);
    this.#endAt(end);
    state.earliestUs = Math.min(state.earliestUs, end.timeUs);
    state.latestUs = Math.max(state.latestUs, end.timeUs);
    return opens;
  }

  /** Takes a partial of later frames under the same measurer. A long window has no use for the trace. */
  append({ state: later, frames }: PartialSummary, { trace = true }: { trace?: boolean } = {}): void {
    const { state } = this;
    if (trace) state.trace.append(later.trace, tickOf(later.first) === tickOf(state.last));
    this.#link(state.last, momentOf(later.first));
    if (later.second) this.#link(later.first, later.second);
    if (frames > 1) state.lastIntervalUs = later.lastIntervalUs;
    state.aggregate.merge(later.aggregate);
    state.route.append(later.route);
    this.#endAt(later.last);
    state.earliestUs = Math.min(state.earliestUs, later.earliestUs);
    state.latestUs = Math.max(state.latestUs, later.latestUs);
  }

  /** Adds all of it to `aggregate`, as if no frame had come before. */
  addTo(aggregate: Aggregate): void {
    const { first, second } = this.state;
    aggregate.merge(this.state.aggregate);
    if (second) this.#integrate(aggregate, first, second, undefined);
  }

  #count({ seq, timeUs, values, sums }: End, opensSample: boolean): void {
    const { aggregate, trace, route } = this.state;
    aggregate.addFrame(this.measurer, values, sums);
    if (sums.centre) route.add(seq, sums.centre);
    if (opensSample) trace.add(this.measurer, seq, timeUs, values, sums);
    else trace.extend(seq, timeUs);
  }

  #endAt({ seq, timeUs, clock, values, sums }: End): void {
    const kept = this.state.last.values;
    kept.set(values);
    this.state.last = { seq, timeUs, clock, values: kept, sums };
  }

  #link(from: End, to: Moment): void {
    const { state } = this;
    if (state.second) this.#integrate(state.aggregate, from, to, state.lastIntervalUs);
    else state.second = to;
    state.lastIntervalUs = to.seq === from.seq + 1 ? to.timeUs - from.timeUs : undefined;
  }

  /** A frame's values last until the next frame, unless a gap lies between. */
  #integrate(aggregate: Aggregate, from: End, to: Moment, previousUs: number | undefined): void {
    const durationUs = to.timeUs - from.timeUs;
    if (to.seq === from.seq + 1 && durationUs >= 0 && durationUs <= intervalLimitUs(previousUs))
      aggregate.addInterval(this.measurer, from, durationUs, to.centre);
  }
}

function endOf(measurer: FrameMeasurer, { seq, timeUs, cells }: Frame, clock: ClockAnchor | undefined): End {
  const values = measurer.valuesOf(cells);
  return { seq, timeUs: steadyTimeOf(timeUs, clock), clock, values, sums: measurer.sumsOf(values) };
}

function momentOf({ seq, timeUs, sums }: End): Moment {
  return { seq, timeUs, centre: sums.centre };
}
