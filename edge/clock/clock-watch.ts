import type { Log } from "../../core/log.ts";
import { type ClockAnchor, offsetUsOf, RENEW_US } from "../../core/recording/clock.ts";
import { agree, SAME_LINE_US } from "../../core/recording/clock-line.ts";
import { type Reading, STEP_US, TimeEstimate } from "./time-estimate.ts";

export interface SystemClock {
  monotonicUs(): number;
  wallUs(): number;
  /** Changes whenever monotonic times stop being comparable: on a boot, and after a suspend. */
  boot(): string;
  /** True once for each time that NTP has set or checked the wall clock. */
  takeNtpSync(): boolean;
  /** Looks for an NTP client that leaves no mark, which is costly. `takeNtpSync` tells of one. Never rejects. */
  askKernel?(): Promise<void>;
}

/** Each anchor costs a header and a segment. After a burst, they come no closer than this. */
const SPACING_US = 600_000_000;
const BURST = 6;

/** Watches the wall clock, NTP and the sink, and makes a new anchor when they change what time it seems to be. */
export class ClockWatch {
  readonly #clock: SystemClock;
  readonly #log: Log | undefined;
  #estimate: TimeEstimate;
  #anchor: ClockAnchor;
  /** No other anchor tells the time that this one does. */
  #isLone = true;
  /** The first anchor from each source is never held back. */
  readonly #sources = new Set<string | undefined>();
  /** When the anchors so far would have been made, at `SPACING_US`. */
  #spacedUntilUs = -Infinity;

  constructor(clock: SystemClock, log?: Log) {
    this.#clock = clock;
    this.#log = log;
    const now = this.#read();
    this.#estimate = this.#newEstimate(now);
    this.#anchor = this.#take(this.#estimate.anchorAt(now));
  }

  get anchor(): ClockAnchor {
    return this.#anchor;
  }

  /** The new anchor, if there is one. `sinkTimeUs` is the sink's clock, just received. */
  check(sinkTimeUs?: number): ClockAnchor | undefined {
    const now = this.#read();
    const old = this.#anchor;
    const isNewBoot = now.boot !== old.boot;
    if (isNewBoot) {
      this.#estimate = this.#newEstimate(now);
      this.#sources.clear();
    }
    const isVouchedFor = this.#estimate.update(now, sinkTimeUs);
    let next = this.#estimate.anchorAt(now);
    if (!isNewBoot && this.#sources.has(next.source)) {
      const hasMoved = Math.abs(offsetUsOf(next) - offsetUsOf(old)) > STEP_US;
      const isStale = isVouchedFor && now.monotonicUs - old.monotonicUs >= RENEW_US;
      if (!(hasMoved || isStale) || this.#spacedUntilUs - now.monotonicUs > (BURST - 1) * SPACING_US)
        return undefined;
    }
    const leaves = isNewBoot || !agree(old, next, SAME_LINE_US);
    // Readers take a lone anchor for a possible stray, so one that is about to be contradicted is first repeated.
    const isFirstNtp = next.source === "ntp" && old.source !== "ntp";
    const repeats = leaves && !isNewBoot && old.confirmed && this.#isLone && !isFirstNtp;
    if (repeats) next = { ...old, monotonicUs: now.monotonicUs, wallUs: now.monotonicUs + offsetUsOf(old) };
    this.#isLone = leaves && !repeats;
    this.#anchor = this.#take(next);
    return this.#anchor;
  }

  #take(anchor: ClockAnchor): ClockAnchor {
    this.#sources.add(anchor.source);
    this.#spacedUntilUs = Math.max(this.#spacedUntilUs, anchor.monotonicUs) + SPACING_US;
    return anchor;
  }

  #newEstimate(now: Reading): TimeEstimate {
    return new TimeEstimate(now, () => void this.#clock.askKernel?.(), this.#log);
  }

  #read(): Reading {
    const boot = this.#clock.boot();
    // Before the clock is read, or a sync in between would confirm the time that it replaced.
    const ntpSynced = this.#clock.takeNtpSync();
    for (let tries = 1; ; tries++) {
      const monotonicUs = this.#clock.monotonicUs();
      const wallUs = this.#clock.wallUs();
      // Losing the processor between the two readings would look like a step.
      if (this.#clock.monotonicUs() - monotonicUs < 2000 || tries === 5) {
        return { boot, monotonicUs: Math.round(monotonicUs / 1000) * 1000, wallUs, ntpSynced };
      }
    }
  }
}
