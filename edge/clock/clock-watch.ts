import { type ClockAnchor, MAX_DRIFT, offsetUsOf } from "../../core/recording/clock.ts";

export interface SystemClock {
  monotonicUs(): number;
  wallUs(): number;
  /** Changes whenever monotonic times stop being comparable: on a boot, and after a suspend. */
  boot(): string;
  /** True once for each time that NTP has set or checked the wall clock. */
  takeNtpSync(): boolean;
}

/** Far above the jitter of reading two clocks, and below any step that NTP makes. */
const STEP_US = 50_000;

/** Allows for an acknowledgement's time on its way. */
export const SINK_AGREES_US = 2_000_000;

/** Fresh confirmed anchors pin down when drift began, should the network then go. */
const RENEW_US = 3_600_000_000;

/** The quickest acknowledgement in this long gives the sink's clock with the least delay in it. */
const LISTEN_US = 60_000_000;

/** With no NTP, drift from the sink's clock is taken up once it reaches this. */
const FOLLOW_US = 1_000_000;

/** Watches the wall clock, and makes a new anchor when it steps, is confirmed, or drifts from the sink's. */
export class ClockWatch {
  readonly #clock: SystemClock;
  #anchor: ClockAnchor;
  /** The wall clock's own offset. The anchor's differs from it after following the sink. */
  #wallOffsetUs: number;
  #ntpAtUs = -Infinity;
  #heard: { readonly sinceUs: number; leadUs: number } | undefined;

  constructor(clock: SystemClock) {
    this.#clock = clock;
    const now = this.#read();
    this.#anchor = { ...now, confirmed: this.#takeNtpSync(now.monotonicUs) };
    this.#wallOffsetUs = offsetUsOf(now);
  }

  get anchor(): ClockAnchor {
    return this.#anchor;
  }

  /** The new anchor, if there is one. `sinkTimeUs` is the sink's clock, just received. */
  check(sinkTimeUs: number = Number.NaN): ClockAnchor | undefined {
    const now = this.#read();
    const old = this.#anchor;
    const stepped = now.boot !== old.boot || Math.abs(offsetUsOf(now) - this.#wallOffsetUs) > STEP_US;
    // Unless it stepped, the offset stays, so that the spacing of frames is untouched.
    const wallUs = stepped ? now.wallUs : now.monotonicUs + offsetUsOf(old);
    const confirmed = this.#takeNtpSync(now.monotonicUs) || Math.abs(sinkTimeUs - wallUs) <= SINK_AGREES_US;
    if (stepped) {
      this.#wallOffsetUs = offsetUsOf(now);
      this.#heard = undefined;
      this.#anchor = { ...now, confirmed };
    } else {
      const driftUs = old.confirmed ? this.#driftFromSink(sinkTimeUs - wallUs, now.monotonicUs) : 0;
      const renews = confirmed && (!old.confirmed || now.monotonicUs - old.monotonicUs >= RENEW_US);
      if (renews || driftUs !== 0) this.#anchor = { ...now, wallUs: wallUs + driftUs, confirmed: true };
    }
    return this.#anchor === old ? undefined : this.#anchor;
  }

  /** 0 unless the sink's lead has lasted, is large enough to matter, and is small enough to be drift. */
  #driftFromSink(leadUs: number, monotonicUs: number): number {
    if (Number.isNaN(leadUs) || monotonicUs - this.#ntpAtUs < RENEW_US) return 0;
    const heard = this.#heard ?? { sinceUs: monotonicUs, leadUs };
    heard.leadUs = Math.max(heard.leadUs, leadUs);
    this.#heard = monotonicUs - heard.sinceUs < LISTEN_US ? heard : undefined;
    const mostUs = SINK_AGREES_US + MAX_DRIFT * (monotonicUs - this.#anchor.monotonicUs);
    const isDrift = !this.#heard && Math.abs(heard.leadUs) >= FOLLOW_US && Math.abs(heard.leadUs) <= mostUs;
    return isDrift ? Math.round(heard.leadUs / 1000) * 1000 : 0;
  }

  #takeNtpSync(monotonicUs: number): boolean {
    const synced = this.#clock.takeNtpSync();
    if (synced) this.#ntpAtUs = monotonicUs;
    return synced;
  }

  #read(): Omit<ClockAnchor, "confirmed"> {
    const boot = this.#clock.boot();
    for (let tries = 1; ; tries++) {
      const monotonicUs = this.#clock.monotonicUs();
      const wallUs = this.#clock.wallUs();
      // Losing the processor between the two readings would look like a step.
      if (this.#clock.monotonicUs() - monotonicUs < 2000 || tries === 5) {
        return { boot, monotonicUs: Math.round(monotonicUs / 1000) * 1000, wallUs };
      }
    }
  }
}
