import type { TrueTimes } from "../recording/clock-correction.ts";
import { Activity, type EventListener } from "./activity.ts";
import { continues, type FrameMeasurer } from "./frame-measurer.ts";
import { type Handover, handOver, instantOf } from "./handover.ts";
import { type End, type PartialSummary, tickOf } from "./partial.ts";

/** Replays the traces of a window's partials. A recording takes over from the one before, as it did on the gateway. */
export class ActivityReplay {
  readonly #times: TrueTimes;
  readonly #emit: EventListener | undefined;
  #activity: Activity | undefined;
  #previous: { measurer: FrameMeasurer; last: End } | undefined;
  #earlier = { movements: 0, repositionings: 0 };

  constructor(times: TrueTimes, emit?: EventListener) {
    this.#times = times;
    this.#emit = emit;
  }

  /** Of the latest recording. */
  get activity(): Activity | undefined {
    return this.#activity;
  }

  get counts(): { movements: number; repositionings: number } {
    return {
      movements: this.#earlier.movements + (this.#activity?.movements ?? 0),
      repositionings: this.#earlier.repositionings + (this.#activity?.repositionings ?? 0),
    };
  }

  /** For a recording that follows the latest. */
  get handover(): Handover | undefined {
    const timers = this.#activity?.timers;
    if (!timers || !this.#previous) return undefined;
    const { measurer, last } = this.#previous;
    return { measurer, timers, at: instantOf(measurer, last, this.#times) };
  }

  /** `before` is for a first partial that starts its recording. */
  add(partial: PartialSummary, before?: Handover): void {
    const { measurer } = partial;
    const { trace, first, last } = partial.state;
    const previous = this.#previous;
    const goesOn = previous && continues(previous.measurer, measurer);
    if (!goesOn || !this.#activity) {
      const handover = before ?? this.handover;
      this.#earlier = this.counts;
      this.#activity = new Activity(measurer, this.#emit);
      if (handover) handOver(handover, this.#activity, measurer, instantOf(measurer, first, this.#times));
    }
    // A half second that two partials share has one sample, the earlier partial's.
    const shared = goesOn && tickOf(previous.last) === tickOf(first);
    if (shared) this.#activity.extend(trace.read(0).lastSeq, trace.read(0).lastUs);
    for (let index = shared ? 1 : 0; index < trace.length; index++) this.#activity.add(trace.read(index));
    this.#previous = { measurer, last };
  }
}
