/** Places a recording in true time by its two ends, with none of the frames between them read. */
import { type ClockAnchor, type DeviceAnchor, MAX_DRIFT, offsetUsOf } from "../../core/recording/clock.ts";
import { type TimeSpan, TrueTimes } from "../../core/recording/clock-correction.ts";
import type { Outline } from "../../core/recording/source.ts";

/** Two readings of one clock setting differ by less. */
const JITTER_US = 3000;

const ALL_TIME: TimeSpan = { earliestUs: -Infinity, latestUs: Infinity };

export interface End {
  readonly steadyUs: number;
  /** That it was stamped under. */
  readonly clock: ClockAnchor | undefined;
  /** The frame has expired, so `clock` is only that of some header of its recording. */
  readonly ofPartial?: boolean;
}

export interface Ends {
  readonly first: End;
  readonly last: End;
  /** Of all its stamps. Only a recording with no clock has this, since nothing promises that its times rise. */
  readonly stamps?: TimeSpan | undefined;
}

export interface Placing extends Required<Pick<Outline, "span" | "timesMayFall">> {
  readonly startUs: number;
  readonly confirmed: boolean;
}

interface Boot {
  confirmed: boolean;
  /** Where a correction may jump, since the clock was set or came to be trusted otherwise. */
  readonly steps: { readonly before: ClockAnchor; readonly after: ClockAnchor }[];
}

export class RecordingTimes {
  readonly #device: string;
  readonly #times: TrueTimes;
  readonly #boots = new Map<string, Boot>();

  /** The anchors are one device's, and those of each boot are in order. */
  constructor(device: string, anchors: readonly DeviceAnchor[]) {
    this.#device = device;
    this.#times = new TrueTimes(anchors);
    let before: ClockAnchor | undefined;
    for (const { anchor: after } of anchors) {
      const boot = this.#boots.get(after.boot) ?? { confirmed: false, steps: [] };
      this.#boots.set(after.boot, boot);
      boot.confirmed ||= after.confirmed;
      if (before?.boot === after.boot && isStep(before, after)) boot.steps.push({ before, after });
      before = after;
    }
  }

  /** `lacksHeader` says that some frames have only their stamps so far, which may be anywhere. */
  place({ first, last, stamps }: Ends, lacksHeader: boolean): Placing {
    const startUs = this.#trueUs(first);
    const boot = first.clock && this.#boots.get(first.clock.boot);
    const confirmed = boot?.confirmed === true;
    if (lacksHeader || !first.clock || first.clock.boot !== last.clock?.boot)
      return { startUs, confirmed, span: (!lacksHeader && stamps) || ALL_TIME, timesMayFall: true };

    const turnsUs = [startUs];
    for (const { before, after } of boot?.steps ?? []) {
      const steadyUs = after.monotonicUs;
      if (steadyUs <= first.steadyUs || steadyUs > last.steadyUs) continue;
      turnsUs.push(this.#trueUs({ steadyUs: steadyUs - 1, clock: before }));
      turnsUs.push(this.#trueUs({ steadyUs, clock: after }));
    }
    turnsUs.push(this.#trueUs(last));
    const rising = turnsUs.toSorted((a, b) => a - b);
    return {
      startUs,
      confirmed,
      span: { earliestUs: rising[0] ?? startUs, latestUs: rising.at(-1) ?? startUs },
      timesMayFall: turnsUs.some((timeUs, index) => timeUs !== rising[index]),
    };
  }

  #trueUs({ steadyUs, clock, ofPartial }: End): number {
    const device = this.#device;
    return ofPartial
      ? this.#times.spanOfPartial({ earliestUs: steadyUs, latestUs: steadyUs }, { device, clock }).earliestUs
      : this.#times.under(device, clock)(steadyUs);
  }
}

function isStep(before: ClockAnchor, after: ClockAnchor): boolean {
  const limitUs = JITTER_US + MAX_DRIFT * (after.monotonicUs - before.monotonicUs);
  return (
    before.confirmed !== after.confirmed ||
    before.source !== after.source ||
    Math.abs(offsetUsOf(after) - offsetUsOf(before)) > limitUs
  );
}
