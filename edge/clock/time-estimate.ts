/**
 * What time a gateway takes it to be, within one boot. Each clock is held as its offset from the monotonic one.
 *
 * NTP comes first, then the machine's clock if a sink agrees with it, then a sink alone, and last the machine's
 * clock alone. Once the time is confirmed, the monotonic clock carries it past any step that nobody vouches for.
 */
import type { Log } from "../../core/log.ts";
import {
  type ClockAnchor,
  MAX_DRIFT,
  offsetUsOf,
  RENEW_US,
  SINK_AGREES_US,
  type TimeSource,
} from "../../core/recording/clock.ts";
import { couldBeNow, formatTime, LATEST_CLOCK_US } from "../../core/recording/time.ts";

/** Far above the jitter of reading two clocks, and below any step that NTP makes. */
export const STEP_US = 50_000;

/** How long a sink must tell another time before it is believed. It is longer against a confirmed time. */
const DISSENT_US = 10_000_000;
const OVERTURN_US = 30_000_000;
const OVERTURN_ACKS = 5;

/** The quickest acknowledgement in this long gives the sink's clock with the least delay in it. */
const LISTEN_US = 60_000_000;

/** With no NTP, drift from the sink's clock is taken up once it reaches this. */
const FOLLOW_US = 1_000_000;

/** A congested link can make a sink seem this far behind. */
const MAX_DELAY_US = 60_000_000;

export interface Reading extends Pick<ClockAnchor, "boot" | "monotonicUs" | "wallUs"> {
  readonly ntpSynced: boolean;
}

/** The offsets of the sink's clock in a stretch of acknowledgements. Delay only ever lowers them. */
interface Heard {
  readonly sinceUs: number;
  readonly acks: number;
  readonly leastUs: number;
  readonly mostUs: number;
}

export class TimeEstimate {
  readonly #askKernel: () => void;
  readonly #log: Log | undefined;
  readonly #logged = new Set<string>();
  #offsetUs = 0;
  #source: TimeSource | undefined = "none";
  #vouchedAtUs = -Infinity;
  #ntpAtUs = -Infinity;
  #askedAtUs = -Infinity;
  #wallOffsetUs: number;
  /** The wall clock has stepped since the estimate was last set. */
  #stepped = false;
  /** The wall clock had the time by itself when a sink agreed with it. */
  #wallWasRight = false;
  /** The sink's clock has been found far out, which the passing of time must not turn into drift. */
  #sinkIsOut = false;
  #drift: Heard | undefined;
  #dissent: Heard | undefined;

  constructor(now: Reading, askKernel: () => void, log?: Log) {
    this.#askKernel = askKernel;
    this.#log = log;
    this.#wallOffsetUs = offsetUsOf(now);
    this.#takeUnconfirmed(now);
    this.update(now);
  }

  anchorAt({ boot, monotonicUs }: Reading): ClockAnchor {
    const source = this.#source;
    const wallUs = monotonicUs + this.#offsetUs;
    return { boot, monotonicUs, wallUs, confirmed: this.#isConfirmed, ...(source && { source }) };
  }

  /** True if NTP or the sink has just vouched for the estimate. */
  update(now: Reading, sinkTimeUs?: number): boolean {
    if (Math.abs(offsetUsOf(now) - this.#wallOffsetUs) > STEP_US) {
      this.#wallOffsetUs = offsetUsOf(now);
      this.#stepped = true;
      if (!this.#isConfirmed) this.#takeUnconfirmed(now);
    }
    if (now.ntpSynced && couldBeNow(now.wallUs)) {
      this.#ntpAtUs = now.monotonicUs;
      this.#confirm(now, this.#wallOffsetUs, "ntp");
    }
    if (sinkTimeUs !== undefined && couldBeNow(sinkTimeUs)) this.#hear(now, sinkTimeUs - now.monotonicUs);
    // A silent mat may bring one acknowledgement only, so the wait also ends without another.
    if (this.#dissent && now.monotonicUs - this.#dissent.sinceUs >= DISSENT_US)
      this.#weigh(now, this.#dissent);
    return this.#vouchedAtUs === now.monotonicUs;
  }

  get #isConfirmed(): boolean {
    return this.#source !== undefined && this.#source !== "none";
  }

  get #hasHadNtp(): boolean {
    return this.#ntpAtUs > -Infinity;
  }

  /** No sink alone can overturn the estimate. */
  get #isFirm(): boolean {
    return this.#hasHadNtp || (this.#wallWasRight && !this.#wallHasLeft);
  }

  get #wallHasLeft(): boolean {
    return this.#isConfirmed && this.#stepped && Math.abs(this.#wallOffsetUs - this.#offsetUs) > MAX_DELAY_US;
  }

  /** A time that cannot be stored leaves the estimate as it is, which at the start counts from 1970. */
  #takeUnconfirmed({ wallUs }: Reading): void {
    if (wallUs >= 0 && wallUs < LATEST_CLOCK_US) {
      this.#offsetUs = this.#wallOffsetUs;
      this.#source = undefined;
    } else {
      const problem = `This machine's clock says ${secondOf(wallUs)}, which cannot be right.`;
      this.#logOnce("impossible", `${problem} Frames get their times once NTP or a sink tells the time.`);
    }
  }

  #hear(now: Reading, sinkUs: number): void {
    const leadUs = sinkUs - this.#offsetUs;
    if (Math.abs(leadUs) <= MAX_DELAY_US) this.#sinkIsOut = false;
    const driftUs = this.#sinkIsOut ? 0 : MAX_DRIFT * (now.monotonicUs - this.#vouchedAtUs);
    const couldBeDrift = this.#isConfirmed && Math.abs(leadUs) <= SINK_AGREES_US + driftUs;
    // One late acknowledgement can agree by chance with a clock that is a little slow.
    const isNews = !this.#isConfirmed || this.#stepped || Math.abs(leadUs) > MAX_DELAY_US;
    if (couldBeDrift) this.#dissent = undefined;
    if (couldBeDrift && now.monotonicUs - this.#ntpAtUs < RENEW_US) return;
    if (isNews && this.#agreesWithWall(sinkUs) && (couldBeDrift || !this.#hasHadNtp)) this.#takeWall(now);
    else if (couldBeDrift) this.#followDrift(now, sinkUs);
    else {
      this.#dissent = including(this.#dissent, now, sinkUs);
      if (now.monotonicUs - Math.max(this.#askedAtUs, this.#ntpAtUs) < RENEW_US) return;
      this.#askedAtUs = now.monotonicUs;
      this.#askKernel();
    }
  }

  #followDrift(now: Reading, sinkUs: number): void {
    if (Math.abs(sinkUs - this.#offsetUs) <= SINK_AGREES_US) this.#vouchedAtUs = now.monotonicUs;
    this.#drift = including(this.#drift, now, sinkUs);
    const { sinceUs, mostUs } = this.#drift;
    if (now.monotonicUs - sinceUs < LISTEN_US) return;
    this.#drift = undefined;
    if (Math.abs(mostUs - this.#offsetUs) >= FOLLOW_US) this.#confirm(now, mostUs, "sink");
  }

  /** Every acknowledgement for a while has told another time than the estimate. */
  #weigh(now: Reading, { sinceUs, acks, leastUs, mostUs }: Heard): void {
    const leadUs = mostUs - this.#offsetUs;
    const sinkTime = secondOf(now.monotonicUs + mostUs);
    const couldBeDelay = leadUs < 0 && leadUs >= -MAX_DELAY_US;
    // Sinks that differ by far less than they correct are all an improvement.
    const isUnanimous = couldBeDelay || mostUs - leastUs <= Math.max(SINK_AGREES_US, Math.abs(leadUs) / 10);
    if (this.#isFirm) {
      this.#sinkIsOut = Math.abs(leadUs) > MAX_DELAY_US;
      const ownTime = secondOf(now.monotonicUs + this.#offsetUs);
      const problem = `The sink's clock says ${sinkTime}, but the confirmed time is ${ownTime}.`;
      if (!couldBeDelay) this.#logOnce("sink", `${problem} Frames keep that time. Check the sink's clock.`);
    } else if (!isUnanimous) {
      const times = `${secondOf(now.monotonicUs + leastUs)} and ${sinkTime}`;
      this.#logOnce(
        "sinks",
        `Sinks disagree on the time: ${times}. Neither is followed. Check their clocks.`,
      );
    } else if (this.#agreesWithWall(mostUs)) this.#takeWall(now);
    else if (!this.#isConfirmed) this.#confirm(now, mostUs, "sink");
    else if (!couldBeDelay) {
      if (now.monotonicUs - sinceUs < OVERTURN_US || acks < OVERTURN_ACKS) return;
      this.#confirm(now, mostUs, "sink");
    }
    this.#dissent = undefined;
  }

  #agreesWithWall(sinkUs: number): boolean {
    return Math.abs(sinkUs - this.#wallOffsetUs) <= SINK_AGREES_US;
  }

  #takeWall(now: Reading): void {
    // Two clocks that leave a confirmed time together may both be wrong, and only the sink's may come back.
    this.#wallWasRight = !this.#wallHasLeft;
    this.#confirm(now, this.#wallOffsetUs, "system");
  }

  #confirm(now: Reading, offsetUs: number, source: "ntp" | "system" | "sink"): void {
    const shiftUs = Math.abs(offsetUs - this.#offsetUs);
    if (shiftUs > SINK_AGREES_US) {
      const witness = { ntp: "NTP says", system: "The sink and this machine say", sink: "The sink says" }[
        source
      ];
      const [time, before] = [offsetUs, this.#offsetUs].map((each) => secondOf(now.monotonicUs + each));
      const outcome = this.#isConfirmed ? "The gateway goes by that" : "Frames are corrected, from the first";
      this.#logOnce(`${source} ${this.#source}`, `${witness} that it is ${time}, not ${before}. ${outcome}.`);
    }
    if (source === "sink" && this.#wallHasLeft) this.#wallWasRight = false;
    // Unless it moved, the offset stays, so that the spacing of frames is untouched.
    if (shiftUs > STEP_US) {
      this.#offsetUs = Math.round(offsetUs / 1000) * 1000;
      this.#drift = undefined;
      this.#dissent = undefined;
    }
    this.#source = source;
    this.#stepped = false;
    this.#vouchedAtUs = now.monotonicUs;
  }

  #logOnce(kind: string, message: string): void {
    if (!this.#logged.has(kind)) this.#log?.warn(message);
    this.#logged.add(kind);
  }
}

function including(heard: Heard | undefined, now: Reading, sinkUs: number): Heard {
  const { sinceUs = now.monotonicUs, acks = 0, leastUs = sinkUs, mostUs = sinkUs } = heard ?? {};
  return { sinceUs, acks: acks + 1, leastUs: Math.min(leastUs, sinkUs), mostUs: Math.max(mostUs, sinkUs) };
}

function secondOf(timeUs: number): string {
  return formatTime(timeUs).replace(/\.\d+/, "");
}
