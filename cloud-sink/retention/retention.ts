/**
 * Removes frames, and later their summaries, by how long the store has had them.
 *
 * Each round notes which frames of each recording have arrived. What an old enough note lists is due, so data may
 * go up to two rounds late, and never early. Notes are taken even with no limit, so that one set later applies at once.
 */
import { setImmediate as giveWay } from "node:timers/promises";
import { messageOf } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { intersect, type Ranges, subtract } from "../../core/ranges.ts";
import { keyOf, type RecordingName } from "../../core/recording/header.ts";
import { acknowledgedIn, type RecordingState } from "../store/recording-state.ts";
import type { Store, StoreReader } from "../store/store.ts";
import { expireFrames } from "./expire-frames.ts";
import { forgetSummaries } from "./expire-summaries.ts";
import { type Clocks, StoreClock } from "./store-clock.ts";

const HOUR_MS = 3_600_000;

/** Each is for ever if left out. */
export interface RetentionPolicy {
  readonly keepFramesMs?: number | undefined;
  /** At least `keepFramesMs`. */
  readonly keepSummariesMs?: number | undefined;
}

export interface RetentionOptions extends RetentionPolicy, Clocks {
  readonly store: Store;
  readonly log: Log;
}

export class Retention {
  readonly counts = { expiredFrames: 0, failures: 0 };
  /** How often to call `work`. */
  readonly tickMs: number;
  readonly #options: RetentionOptions;
  readonly #roundMs: number;
  readonly #clock: StoreClock;
  readonly #trouble: ThrottledWarning;
  readonly #stopping = new AbortController();
  #working: Promise<void> | undefined;

  constructor(options: RetentionOptions) {
    const { store, log, keepFramesMs = Infinity } = options;
    this.#options = options;
    this.#roundMs = Math.min(HOUR_MS, Math.max(250, keepFramesMs / 20));
    this.tickMs = Math.min(60_000, this.#roundMs / 2);
    this.#clock = new StoreClock(store, options, 1000 * Math.min(24 * HOUR_MS, keepFramesMs / 10));
    this.#trouble = new ThrottledWarning(log);
  }

  /** Does what is due, or joins the work under way. Never rejects. */
  work(): Promise<void> {
    this.#working ??= this.#work()
      .catch((error: unknown) => this.#failed("Cannot apply retention", error))
      .finally(() => (this.#working = undefined));
    return this.#working;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#working;
  }

  async #work(): Promise<void> {
    const { store } = this.#options;
    if (!(await this.#clock.advance(this.#roundMs * 1000))) return;
    for (const device of await store.devices()) {
      for (const name of await store.recordings(device)) {
        this.#stopping.signal.throwIfAborted();
        // One damaged recording must not keep all that follow it for ever.
        await this.#tend(name).catch((error: unknown) =>
          this.#failed(`Cannot apply retention to ${keyOf(name)}`, error),
        );
        await giveWay();
      }
    }
  }

  async #tend(name: RecordingName): Promise<void> {
    const { store, keepFramesMs, keepSummariesMs } = this.#options;
    const { signal } = this.#stopping;
    const state = await store.recording(name);
    if (!state) return;
    if (await hasUnnoted(store, name, state)) await this.#noteArrivals(name);
    const olderThan = async (ageMs: number | undefined): Promise<Ranges> =>
      ageMs === undefined ? [] : store.arrivedBy(name, this.#clock.nowUs - ageMs * 1000);
    for (const due of intersect(state.stored, await olderThan(keepFramesMs)))
      this.counts.expiredFrames += await expireFrames(store, name, due, signal);
    await forgetSummaries(store, name, subtract(await olderThan(keepSummariesMs), state.forgotten), signal);
  }

  #noteArrivals(name: RecordingName): Promise<void> {
    return this.#options.store.transaction(async (transaction) => {
      await transaction.claim([name.device]);
      const state = await transaction.recording(name);
      if (state) await transaction.putArrivals(name, this.#clock.nowUs, acknowledgedIn(state));
    });
  }

  #failed(what: string, error: unknown): void {
    if (this.#stopping.signal.aborted) return;
    this.counts.failures++;
    this.#trouble.warn(() => `${what}: ${messageOf(error)}`);
  }
}

async function hasUnnoted(store: StoreReader, name: RecordingName, state: RecordingState): Promise<boolean> {
  const frames = intersect(state.stored, acknowledgedIn(state));
  return frames.length > 0 && subtract(frames, await store.arrivedBy(name, Infinity)).length > 0;
}
