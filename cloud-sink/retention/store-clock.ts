/**
 * The clock that ages are measured by. It lives in the store and counts the time for which any sink has run,
 * by monotonic clocks. So no wall clock, a gateway's or a sink's, can make fresh data look old.
 */
import type { Store } from "../store/store.ts";

export interface Clocks {
  /** Undefined while it is known to be unset. */
  readonly wallUs: () => number | undefined;
  /** Monotonic. */
  readonly nowMs: () => number;
}

/** A sink that is killed has not written down its last minute. */
const SHORT_DOWNTIME_US = 120e6;

export class StoreClock {
  readonly #store: Store;
  readonly #clocks: Clocks;
  readonly #maxDowntimeUs: number;
  #last: { readonly nowUs: number; readonly atMs: number } | undefined;

  /** Only the wall clock knows how long no sink ran. Beyond a moment, it is believed up to `maxDowntimeUs`. */
  constructor(store: Store, clocks: Clocks, maxDowntimeUs: number) {
    this.#store = store;
    this.#clocks = clocks;
    this.#maxDowntimeUs = maxDowntimeUs;
  }

  /** As of the last `advance`, plus the time since. */
  get nowUs(): number {
    return this.timeUsAt(this.#clocks.nowMs());
  }

  /** Of a monotonic time. */
  timeUsAt(atMs: number): number {
    return this.#last ? this.#last.nowUs + Math.round((atMs - this.#last.atMs) * 1000) : 0;
  }

  /** Moves the clock on. True, for one sink only, once `roundUs` has passed since it was last true. */
  async advance(roundUs: number): Promise<boolean> {
    const { isDue, ...last } = await this.#store.transaction(async (transaction) => {
      const kept = await transaction.claimClock();
      const wallUs = this.#clocks.wallUs();
      const downtimeUs = wallUs === undefined || kept.wallUs === undefined ? 0 : wallUs - kept.wallUs;
      const believedUs =
        downtimeUs <= SHORT_DOWNTIME_US ? downtimeUs : Math.min(downtimeUs, this.#maxDowntimeUs);
      // Each sink counts on from what it last saw, so that several do not make it run faster.
      const ownUs = this.#last ? this.nowUs : kept.nowUs + believedUs;
      const nowUs = Math.max(kept.nowUs, Math.round(ownUs));
      const isDue = nowUs - (kept.sweptUs ?? -Infinity) >= roundUs;
      await transaction.putClock({ nowUs, wallUs, sweptUs: isDue ? nowUs : kept.sweptUs });
      return { isDue, nowUs, atMs: this.#clocks.nowMs() };
    }, "freeing");
    this.#last = last;
    return isDue;
  }
}
