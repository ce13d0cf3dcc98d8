/** Turns the stamps of stored frames into true times, by the best anchors known. clock.ts says why. */
import { BootClock } from "./boot-clock.ts";
import { type ClockAnchor, type DeviceAnchor, offsetUsOf, stampOf } from "./clock.ts";
import type { ClockLine } from "./clock-line.ts";
import type { Frame, FrameIndex } from "./frame.ts";
import { type Header, type HeaderFields, makeHeader, type Run } from "./header.ts";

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

/** By device and boot. Several readers of one answer share an array, so its index lasts as long as it does. */
const indexes = new WeakMap<readonly DeviceAnchor[], Map<string, BootClock>>();

/** The corrections for the frames of a source. */
export class TrueTimes {
  readonly #anchors: readonly DeviceAnchor[];
  #latest: { readonly stamped: Header; readonly header: Header } | undefined;

  /** The array must not change afterwards. */
  constructor(anchors: readonly DeviceAnchor[]) {
    this.#anchors = anchors;
  }

  /** Exact for frames stamped under `clock`, and within a few milliseconds for others on its clock line. */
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

  /**
   * Of a partial summary, whose times are steady ones, under any header of its recording.
   * `slack` widens it to hold all of its frames for sure, whichever line they are on.
   */
  spanOfPartial(index: TimeSpan, { device, clock }: Stamping, { slack = false } = {}): TimeSpan {
    const slackUs = slack ? ANCHOR_SLACK_US : 0;
    if (!clock) return { earliestUs: index.earliestUs - slackUs, latestUs: index.latestUs + slackUs };
    const boot = this.#bootOf(device, clock);
    const ends = [index.earliestUs, index.latestUs].flatMap((steadyUs) => {
      const lines = slack ? boot.possibleFor(index, clock) : [boot.likeliestAt(steadyUs, clock)];
      return lines.map((line) => line.trueTimeOf(steadyUs, clock));
    });
    return {
      earliestUs: ends.reduce((a, b) => Math.min(a, b)) - slackUs,
      latestUs: ends.reduce((a, b) => Math.max(a, b)) + slackUs,
    };
  }

  #correctionOf({ device, clock }: Stamping): Correction {
    return clock ? correctionBy(this.#bootOf(device, clock).lineOf(clock), clock) : UNCORRECTED;
  }

  #bootOf(device: string, own: ClockAnchor): BootClock {
    const index = indexes.get(this.#anchors) ?? indexByBoot(this.#anchors);
    indexes.set(this.#anchors, index);
    return index.get(`${device}/${own.boot}`)?.including(own) ?? new BootClock([own]);
  }
}

type Stamping = Pick<HeaderFields, "device" | "clock">;

function indexByBoot(anchors: readonly DeviceAnchor[]): Map<string, BootClock> {
  const byBoot = new Map<string, ClockAnchor[]>();
  for (const { device, anchor } of anchors) {
    const key = `${device}/${anchor.boot}`;
    if (!byBoot.get(key)?.push(anchor)) byBoot.set(key, [anchor]);
  }
  return new Map([...byBoot].map(([key, ofBoot]) => [key, new BootClock(ofBoot)]));
}

/** The correction for frames stamped under `own`, given every anchor known for their device. */
export function correctionFor(own: ClockAnchor, known: readonly ClockAnchor[]): Correction {
  const boot = new BootClock([...known.filter((anchor) => anchor.boot === own.boot), own]);
  return correctionBy(boot.lineOf(own), own);
}

function correctionBy(line: ClockLine, own: ClockAnchor): Correction {
  const offsetUs = offsetUsOf(own);
  return { confirmed: line.first.confirmed, apply: (timeUs) => line.trueTimeOf(timeUs - offsetUs, own) };
}
