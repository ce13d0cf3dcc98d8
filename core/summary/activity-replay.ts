import { Activity, type EventListener } from "./activity.ts";
import { continues, type FrameMeasurer } from "./frame-measurer.ts";
import { type PartialSummary, tickOf } from "./partial.ts";

/** Replays the traces of a window's partials. Each recording starts afresh, as it did on the gateway. */
export class ActivityReplay {
  readonly #emit: EventListener | undefined;
  #activity: Activity | undefined;
  #previous: { measurer: FrameMeasurer; tick: number } | undefined;
  #earlier = { movements: 0, repositionings: 0 };

  constructor(emit?: EventListener) {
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

  add(partial: PartialSummary): void {
    const { trace, first, last } = partial.state;
    const previous = this.#previous;
    const goesOn = previous && continues(previous.measurer, partial.measurer);
    if (!goesOn || !this.#activity) {
      this.#earlier = this.counts;
      this.#activity = new Activity(partial.measurer, this.#emit);
    }
    // A half second that two partials share has one sample, the earlier partial's.
    const shared = goesOn && previous.tick === tickOf(first);
    if (shared) this.#activity.extend(trace.read(0).lastSeq, trace.read(0).lastUs);
    for (let index = shared ? 1 : 0; index < trace.length; index++) this.#activity.add(trace.read(index));
    this.#previous = { measurer: partial.measurer, tick: tickOf(last) };
  }
}
