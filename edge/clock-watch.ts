import { type ClockAnchor, offsetUsOf } from "../core/timeline.ts";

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
const SINK_AGREES_US = 2_000_000;

/** Fresh confirmed anchors pin down when drift began, should the network then go. */
const RENEW_US = 3_600_000_000;

/** Watches the wall clock, and makes a new anchor when it steps or is confirmed. */
export class ClockWatch {
  readonly #clock: SystemClock;
  #anchor: ClockAnchor;

  constructor(clock: SystemClock) {
    this.#clock = clock;
    this.#anchor = { ...this.#read(), confirmed: clock.takeNtpSync() };
  }

  get anchor(): ClockAnchor {
    return this.#anchor;
  }

  /** The new anchor, if there is one. `sinkTimeUs` is the sink's clock, just received. */
  check(sinkTimeUs?: number): ClockAnchor | undefined {
    const now = this.#read();
    const old = this.#anchor;
    const sinkAgrees = sinkTimeUs !== undefined && Math.abs(sinkTimeUs - now.wallUs) <= SINK_AGREES_US;
    const confirmed = this.#clock.takeNtpSync() || sinkAgrees;
    if (now.boot !== old.boot || Math.abs(offsetUsOf(now) - offsetUsOf(old)) > STEP_US) {
      this.#anchor = { ...now, confirmed };
    } else if (confirmed && (!old.confirmed || now.monotonicUs - old.monotonicUs >= RENEW_US)) {
      // The same offset, so that the spacing of frames is untouched.
      this.#anchor = { ...now, wallUs: now.monotonicUs + offsetUsOf(old), confirmed };
    }
    return this.#anchor === old ? undefined : this.#anchor;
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
