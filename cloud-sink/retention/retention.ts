/**
 * Removes frames, and later their summaries, by how long the store has had them.
 *
 * What an old enough note of arrivals lists is due, so data may go up to two rounds late, and never early.
 * Notes are taken even with no limit, so that one set later applies at once.
 */
import { setImmediate as giveWay } from "node:timers/promises";
import { messageOf } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { intersect, type Ranges, subtract } from "../../core/ranges.ts";
import { keyOf, type RecordingName } from "../../core/recording/header.ts";
import type { Store } from "../store/store.ts";
import { ArrivalNotes } from "./arrival-notes.ts";
import { expireFrames } from "./expire-frames.ts";
import { forgetAnchors, forgetSummaries } from "./expire-summaries.ts";
import { type Ages, ageMsOf, agesOf, matches, type RetentionPolicy, shortestMsOf } from "./policy.ts";
import { type Clocks, StoreClock } from "./store-clock.ts";

const HOUR_MS = 3_600_000;

export interface RetentionOptions extends RetentionPolicy, Clocks {
  readonly store: Store;
  readonly onExpired?: (name: RecordingName) => void;
  readonly log: Log;
}

export class Retention {
  readonly counts = { expiredFrames: 0, failures: 0 };
  /** How often to call `work`. */
  readonly tickMs: number;
  readonly #options: RetentionOptions;
  readonly #frameAges: Ages;
  readonly #summaryAges: Ages;
  readonly #roundMs: number;
  readonly #clock: StoreClock;
  readonly #notes: ArrivalNotes;
  readonly #trouble: ThrottledWarning;
  readonly #stopping = new AbortController();
  #working: Promise<void> | undefined;
  #advanceAtMs = -Infinity;
  #hasSwept = false;

  constructor(options: RetentionOptions) {
    const { store, log, nowMs } = options;
    this.#options = options;
    this.#frameAges = agesOf(options.keepFramesMs);
    this.#summaryAges = agesOf(options.keepSummariesMs);
    const shortestMs = shortestMsOf(this.#frameAges);
    this.#roundMs = Math.min(HOUR_MS, Math.max(250, shortestMs / 20));
    this.tickMs = Math.min(1000, this.#roundMs / 2);
    this.#clock = new StoreClock(store, options, 1000 * Math.min(24 * HOUR_MS, shortestMs / 10));
    this.#notes = new ArrivalNotes(store, this.#clock, nowMs, this.#roundMs);
    this.#trouble = new ThrottledWarning(log);
  }

  /** Frames have been committed, and the recording has now had `ranges`. */
  arrived(name: RecordingName, ranges: Ranges): void {
    this.#notes.arrived(name, ranges);
  }

  /** Does what is due, or joins the work under way. Never rejects. */
  work(): Promise<void> {
    this.#working ??= this.#work()
      .catch((error: unknown) => this.#failed("Cannot apply retention", error))
      .finally(() => (this.#working = undefined));
    return this.#working;
  }

  /** Call it after the last `arrived`. What cannot be noted now is noted by the next round of any sink. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#working;
    if (this.#notes.hasDue(Infinity))
      await this.#clock
        .advance(Infinity)
        .then(() => this.#notes.writeDue(Infinity))
        .catch(() => undefined);
  }

  async #work(): Promise<void> {
    const nowMs = this.#options.nowMs();
    if (nowMs >= this.#advanceAtMs) {
      const isDue = await this.#clock.advance(this.#roundMs * 1000);
      this.#advanceAtMs = nowMs + Math.min(60_000, this.#roundMs / 4);
      // A start may bring a new limit, which should not wait for the round.
      if (isDue || !this.#hasSwept) await this.#sweep();
    }
    await this.#notes.writeDue(nowMs);
  }

  async #sweep(): Promise<void> {
    const { store, nowMs } = this.#options;
    const devices = await store.devices();
    if (!this.#hasSwept) this.#warnOfStrangers(devices);
    this.#hasSwept = true;
    for (const device of devices) {
      const boots = new Set<string>();
      for (const name of await store.recordings(device)) {
        this.#stopping.signal.throwIfAborted();
        await this.#notes.writeDue(nowMs());
        // One damaged recording must not keep all that follow it for ever.
        const boot = await this.#tend(name).catch((error: unknown) =>
          this.#failed(`Cannot apply retention to ${keyOf(name)}`, error),
        );
        if (boot) boots.add(boot);
        await giveWay();
      }
      if (boots.size > 0) await forgetAnchors(store, device, boots);
    }
  }

  /** Gives the recording's boot if the last of its summaries have now gone. */
  async #tend(name: RecordingName): Promise<string | undefined> {
    const { store, onExpired } = this.#options;
    const { signal } = this.#stopping;
    const state = await store.recording(name);
    if (!state) return undefined;
    const keepFramesMs = ageMsOf(this.#frameAges, name.device);
    await this.#notes.tend(name, state, keepFramesMs === Infinity ? 0 : keepFramesMs);
    const olderThan = async (ageMs: number): Promise<Ranges> =>
      ageMs === Infinity ? [] : store.arrivedBy(name, this.#clock.nowUs - ageMs * 1000);
    for (const due of intersect(state.stored, await olderThan(keepFramesMs))) {
      const frames = await expireFrames(store, name, due, signal);
      this.counts.expiredFrames += frames;
      if (frames > 0) onExpired?.(name);
    }
    const due = subtract(await olderThan(ageMsOf(this.#summaryAges, name.device)), state.forgotten);
    if (due.length === 0) return undefined;
    const boot = (await store.anyHeader(name))?.fields.clock?.boot;
    await forgetSummaries(store, name, due, signal);
    return (await store.anyHeader(name)) ? undefined : boot;
  }

  /** A mistyped id would leave its device under the general age. */
  #warnOfStrangers(devices: readonly string[]): void {
    const named = new Set([...this.#frameAges.byDevice.keys(), ...this.#summaryAges.byDevice.keys()]);
    const strangers = [...named].filter((pattern) => !devices.some((device) => matches(pattern, device)));
    if (strangers.length > 0 && devices.length > 0)
      this.#options.log.warn(
        `An age is given for ${strangers.join(", ")}, but the store has no such device yet.`,
      );
  }

  #failed(what: string, error: unknown): void {
    if (this.#stopping.signal.aborted) return;
    this.counts.failures++;
    this.#trouble.warn(() => `${what}: ${messageOf(error)}`);
  }
}
