/**
 * Follows the trace of one recording, and finds its events. A gateway runs it on frames as they come, and
 * a sink on the frames that it holds, so the events of an offline stretch need no queue of their own.
 */

import { EMPTY, OCCUPIED, PRESSED, type Sample, ZONE_BANDS, ZONES } from "./activity-trace.ts";
import type { FrameMeasurer } from "./frame-measurer.ts";
import { intervalLimitUs } from "./interval-limit.ts";

/** Samples in a row that it takes to call the mat occupied or vacated: half a second to a second. */
const CONFIRMING_SAMPLES = 2;

/** Shares of the load that have gone to other zones. Breathing and sensor noise stay under the first. */
const MOVEMENT_SHARE = 0.1;
const REPOSITIONING_SHARE = 0.2;

/** Across a restart, a total that differs by a larger share is another load. Sensors creep by less. */
const SAME_LOAD_SHARE = 0.25;

/** A movement is over when the body has been still for this long. */
const SETTLED_US = 3_000_000;

/** A shorter relief does not count as one. */
const RELIEF_US = 10_000_000;

/** For each zone byte, the share of the load that it stands for, of `WHOLE`. */
const SHARES = Int32Array.from({ length: 256 }, (_, byte) => (byte & ~PRESSED) ** 2);
const WHOLE = 127 ** 2;

/** Cells from the first number up to, and not including, the second. */
export interface Region {
  readonly rows: readonly [number, number];
  readonly cols: readonly [number, number];
}

export type EventDetail =
  | { readonly type: "occupied" | "vacated" | "mat-silent" }
  | { readonly type: "repositioned"; readonly movedShare: number }
  | { readonly type: "pressure-held"; readonly heldS: number; readonly region: Region }
  | { readonly type: "mat-resumed"; readonly silentS: number };

/** `seq` is the frame that decided it, and `timeUs` is steady. */
export type EventListener = (detail: EventDetail, seq: number, timeUs: number) => void;

export interface ActivityState {
  /** Null until it has been decided. */
  readonly occupied: boolean | null;
  /** Since the last repositioning, or since the mat became occupied. Null on a mat that is not. */
  readonly sinceRepositioningS: number | null;
  readonly pressureHeld: boolean;
  readonly silent: boolean;
}

/** What a later recording needs to carry on. Times count from the last frame, so none is positive. */
export interface Timers {
  readonly posture: Int32Array;
  readonly load: number;
  readonly repositionedUs: number;
  readonly pressed: readonly { readonly zone: number; readonly sinceUs: number; readonly untilUs: number }[];
  readonly pressureHeld: boolean;
}

interface Offer {
  readonly timers: Timers;
  /** The steady time that theirs count from. Undefined while that is too long ago for them to apply. */
  endUs?: number | undefined;
  /** When the same load was found on the mat. */
  matchedUs?: number;
}

export class Activity {
  movements = 0;
  repositionings = 0;
  readonly #measurer: FrameMeasurer;
  readonly #emit: EventListener | undefined;
  #heard: { seq: number; timeUs: number; intervalUs: number | undefined } | undefined;
  #silent = false;
  #occupied: boolean | null = null;
  #streak = { level: -1, samples: 0 };
  /** The posture since `#stillSinceUs`, and the one that the movement under way started from. */
  readonly #posture = new Int32Array(ZONES);
  #postureBefore: Int32Array | undefined;
  #moving = false;
  #stillSinceUs = 0;
  #repositionedUs = 0;
  /** For each zone, when its stretch above the threshold began, and when it was last above. */
  readonly #pressedSinceUs = new Float64Array(ZONES);
  readonly #pressedUntilUs = new Float64Array(ZONES).fill(-Infinity);
  readonly #pressed = new Uint8Array(ZONES);
  #pressureHeld = false;
  #load = 0;
  /** Until the timers start again for any reason. */
  #offer: Offer | undefined;

  /** Held pressure is followed only for a listener, since no figure of a summary needs it. */
  constructor(measurer: FrameMeasurer, emit?: EventListener) {
    this.#measurer = measurer;
    this.#emit = emit;
  }

  get state(): ActivityState {
    const nowUs = this.#heard?.timeUs ?? 0;
    return {
      occupied: this.#occupied,
      sinceRepositioningS: this.#occupied ? (nowUs - this.#repositionedUs) / 1e6 : null,
      pressureHeld: this.#pressureHeld,
      silent: this.#silent,
    };
  }

  /** Undefined unless somebody is on the mat. */
  get timers(): Timers | undefined {
    const lastUs = this.#heard?.timeUs ?? 0;
    if (!this.#occupied) {
      // A recording that is too short to decide passes on what it was offered.
      const { timers, endUs } = this.#offer ?? {};
      return timers && endUs !== undefined ? shifted(timers, endUs - lastUs) : undefined;
    }
    const zones = [...this.#pressed.keys()].filter((zone) => this.#pressed[zone]);
    const timers: Timers = {
      // A movement that has not ended has not restarted the timers, so they belong to the posture before it.
      posture: ((this.#moving && this.#postureBefore) || this.#posture).slice(),
      load: this.#load,
      repositionedUs: this.#repositionedUs,
      pressed: zones.map((zone) => ({
        zone,
        sinceUs: this.#pressedSinceUs[zone] as number,
        untilUs: this.#pressedUntilUs[zone] as number,
      })),
      pressureHeld: this.#pressureHeld,
    };
    return shifted(timers, -lastUs);
  }

  /** Before the first sample. They carry on if the mat turns out to bear the same load, and `placeOffer` allows. */
  offer(timers: Timers): void {
    this.#offer = { timers };
  }

  /** Says when the earlier recording ended, or with undefined that it was too long ago. A better clock may revise it. */
  placeOffer(endUs: number | undefined): void {
    if (!this.#offer) return;
    this.#offer.endUs = endUs;
    const { timers, matchedUs } = this.#offer;
    if (matchedUs === undefined) return;
    const startOf = (timeUs: number): number => (endUs === undefined ? matchedUs : endUs + timeUs);
    this.#repositionedUs = startOf(timers.repositionedUs);
    for (const { zone, sinceUs } of timers.pressed) {
      // A zone that has been relieved since has a time of its own.
      if ((this.#pressedSinceUs[zone] as number) <= matchedUs) this.#pressedSinceUs[zone] = startOf(sinceUs);
    }
  }

  /** Takes the next sample. */
  add(sample: Sample): void {
    const { seq, timeUs } = sample;
    const heard = this.#heard;
    if (heard) this.#followStepBack(heard.timeUs, timeUs);
    // Frames that are missing in between are no silence of the mat's.
    const follows = heard?.seq === seq - 1;
    if (follows) this.waitUntil(timeUs);
    if (heard && this.#silent)
      this.#emit?.({ type: "mat-resumed", silentS: (timeUs - heard.timeUs) / 1e6 }, seq, timeUs);
    this.#silent = false;
    this.#heard = { seq, timeUs, intervalUs: follows ? timeUs - heard.timeUs : undefined };
    this.#followOccupancy(sample);
    if (this.#occupied && sample.level === OCCUPIED) this.#followPosture(sample);
    if (this.#occupied && this.#emit) this.#followPressure(sample);
    this.extend(sample.lastSeq, sample.lastUs);
  }

  /** Takes a further frame of the latest sample's half second. */
  extend(seq: number, timeUs: number): void {
    const heard = this.#heard;
    if (!heard || seq === heard.seq) return;
    this.#followStepBack(heard.timeUs, timeUs);
    heard.intervalUs = timeUs - heard.timeUs;
    heard.seq = seq;
    heard.timeUs = timeUs;
  }

  /** No frame has come up to this time. */
  waitUntil(timeUs: number): void {
    const heard = this.#heard;
    if (!heard || this.#silent) return;
    const dueUs = heard.timeUs + intervalLimitUs(heard.intervalUs);
    if (timeUs <= dueUs) return;
    this.#silent = true;
    this.#emit?.({ type: "mat-silent" }, heard.seq, dueUs);
  }

  /** Only a file's times step back. Timers go with them, so that no duration is negative. */
  #followStepBack(beforeUs: number, timeUs: number): void {
    const stepUs = timeUs - beforeUs;
    if (stepUs >= 0) return;
    this.#stillSinceUs += stepUs;
    this.#repositionedUs += stepUs;
    for (let zone = 0; zone < ZONES; zone++) {
      (this.#pressedSinceUs[zone] as number) += stepUs;
      (this.#pressedUntilUs[zone] as number) += stepUs;
    }
  }

  #followOccupancy(sample: Sample): void {
    const { level, seq, timeUs } = sample;
    const streak = this.#streak;
    streak.samples = level === streak.level ? streak.samples + 1 : 1;
    streak.level = level;
    if (streak.samples < CONFIRMING_SAMPLES) return;
    if (level === OCCUPIED && !this.#occupied) {
      this.#occupied = true;
      // Lying down is neither a movement nor a repositioning.
      this.#moving = true;
      this.#postureBefore = undefined;
      this.#takePosture(sample);
      const offer = this.#offer;
      this.#startTimers(timeUs);
      if (!offer || !this.#carryOn(offer, sample)) this.#emit?.({ type: "occupied" }, seq, timeUs);
    } else if (level === EMPTY) {
      const was = this.#occupied;
      this.#occupied = this.#pressureHeld = false;
      this.#offer = undefined;
      if (was) this.#emit?.({ type: "vacated" }, seq, timeUs);
    }
  }

  /** False if the timers start again, as for somebody who has just lain down. */
  #carryOn({ timers, endUs }: Offer, sample: Sample): boolean {
    const { load, timeUs } = sample;
    const isSameLoad = Math.abs(load - timers.load) <= SAME_LOAD_SHARE * Math.max(load, timers.load);
    if (!isSameLoad || movedShareOf(timers.posture, sample) >= REPOSITIONING_SHARE) return false;
    this.#offer = { timers, matchedUs: timeUs };
    this.#pressedSinceUs.fill(timeUs);
    this.placeOffer(endUs);
    if (endUs === undefined) return false;
    for (const { zone, untilUs } of timers.pressed) {
      this.#pressed[zone] = 1;
      this.#pressedUntilUs[zone] = endUs + untilUs;
    }
    this.#pressureHeld = timers.pressureHeld;
    // The person is not lying down now, so the next movement counts.
    this.#moving = false;
    return true;
  }

  #followPosture(sample: Sample): void {
    const { seq, timeUs } = sample;
    this.#load = sample.load;
    if (movedShareOf(this.#posture, sample) > MOVEMENT_SHARE) {
      if (!this.#moving) {
        this.movements++;
        this.#postureBefore = this.#posture.slice();
      }
      this.#moving = true;
      this.#takePosture(sample);
    } else if (this.#moving && timeUs - this.#stillSinceUs >= SETTLED_US) {
      this.#moving = false;
      this.#takePosture(sample);
      const movedShare = this.#postureBefore ? movedShareOf(this.#postureBefore, sample) : 0;
      if (movedShare < REPOSITIONING_SHARE) return;
      this.repositionings++;
      this.#startTimers(timeUs);
      this.#emit?.({ type: "repositioned", movedShare: Math.round(movedShare * 100) / 100 }, seq, timeUs);
    }
  }

  #followPressure({ seq, timeUs, bytes, zonesAt }: Sample): void {
    let longestUs = -1;
    let longest = 0;
    for (let zone = 0; zone < ZONES; zone++) {
      if ((bytes[zonesAt + zone] as number) & PRESSED) {
        if (!this.#pressed[zone]) this.#pressedSinceUs[zone] = timeUs;
        this.#pressed[zone] = 1;
        this.#pressedUntilUs[zone] = timeUs;
      } else if (timeUs - (this.#pressedUntilUs[zone] as number) >= RELIEF_US) this.#pressed[zone] = 0;
      if (!this.#pressed[zone]) continue;
      const heldUs = (this.#pressedUntilUs[zone] as number) - (this.#pressedSinceUs[zone] as number);
      if (heldUs > longestUs) {
        longestUs = heldUs;
        longest = zone;
      }
    }
    const was = this.#pressureHeld;
    this.#pressureHeld = longestUs >= this.#measurer.holdLimitS * 1e6;
    if (this.#pressureHeld && !was)
      this.#emit?.(
        { type: "pressure-held", heldS: longestUs / 1e6, region: this.#regionOf(longest) },
        seq,
        timeUs,
      );
  }

  #takePosture({ bytes, zonesAt, timeUs }: Sample): void {
    for (let zone = 0; zone < ZONES; zone++)
      this.#posture[zone] = SHARES[bytes[zonesAt + zone] as number] as number;
    this.#stillSinceUs = timeUs;
  }

  #startTimers(timeUs: number): void {
    this.#repositionedUs = timeUs;
    this.#pressed.fill(0);
    this.#offer = undefined;
  }

  #regionOf(zone: number): Region {
    const span = (band: number, cells: number): [number, number] => [
      Math.ceil((band * cells) / ZONE_BANDS),
      Math.ceil(((band + 1) * cells) / ZONE_BANDS),
    ];
    return {
      rows: span(Math.floor(zone / ZONE_BANDS), this.#measurer.rows),
      cols: span(zone % ZONE_BANDS, this.#measurer.cols),
    };
  }
}

function shifted(timers: Timers, byUs: number): Timers {
  return {
    ...timers,
    repositionedUs: timers.repositionedUs + byUs,
    pressed: timers.pressed.map(({ zone, sinceUs, untilUs }) => ({
      zone,
      sinceUs: sinceUs + byUs,
      untilUs: untilUs + byUs,
    })),
  };
}

/** Half the summed difference of the zones' shares: the least share of the load that must have moved. */
function movedShareOf(posture: Int32Array, { bytes, zonesAt }: Sample): number {
  let sum = 0;
  for (let zone = 0; zone < ZONES; zone++)
    sum += Math.abs((posture[zone] as number) - (SHARES[bytes[zonesAt + zone] as number] as number));
  return sum / (2 * WHOLE);
}
