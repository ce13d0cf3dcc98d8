/**
 * Notes which frames of a recording had arrived by when, on the store's clock. A note for each batch would cost a
 * row for each. So a recording's notes come at growing intervals, and old ones are thinned out: a frame's age is
 * then known to within a twentieth, and is never overstated.
 */
import { intersect, type Ranges, subtract } from "../../core/ranges.ts";
import { keyOf, type RecordingName } from "../../core/recording/header.ts";
import { acknowledgedIn, type RecordingState } from "../store/recording-state.ts";
import type { Store, StoreTransaction } from "../store/store.ts";
import { inStatements } from "../store/tables.ts";
import type { StoreClock } from "./store-clock.ts";

const PRECISION = 1 / 20;
const LEAST_INTERVAL_MS = 1000;

interface Arrival {
  readonly ranges: Ranges;
  readonly atMs: number;
}

interface Arriving {
  readonly name: RecordingName;
  readonly sinceMs: number;
  dueAtMs: number;
  /** All that the recording had at its last commit here, until that is noted. */
  unnoted: Arrival | undefined;
}

export class ArrivalNotes {
  readonly #store: Store;
  readonly #clock: StoreClock;
  readonly #nowMs: () => number;
  readonly #roundMs: number;
  /** The recordings that have had frames since their last turn. */
  readonly #arriving = new Map<string, Arriving>();

  /** No frame waits longer than `roundMs` for its note. */
  constructor(store: Store, clock: StoreClock, nowMs: () => number, roundMs: number) {
    this.#store = store;
    this.#clock = clock;
    this.#nowMs = nowMs;
    this.#roundMs = roundMs;
  }

  /** Frames have been committed, and the recording has now had `ranges`. */
  arrived({ device, recording }: RecordingName, ranges: Ranges): void {
    const atMs = this.#nowMs();
    const name = { device, recording };
    const known = this.#arriving.get(keyOf(name));
    if (known) known.unnoted = { ranges, atMs };
    else this.#arriving.set(keyOf(name), { name, sinceMs: atMs, dueAtMs: atMs, unnoted: { ranges, atMs } });
  }

  hasDue(byMs: number): boolean {
    return this.#dueBy(byMs).length > 0;
  }

  async writeDue(byMs: number): Promise<void> {
    for (const some of inStatements(this.#dueBy(byMs))) {
      const noted = some.map(({ unnoted }) => unnoted);
      await this.#store.transaction(async (transaction) => {
        await transaction.claim(some.map(({ name }) => name.device));
        await transaction.preload(some.map(({ name }) => ({ ...name, headerId: 0 })));
        for (const { name, unnoted } of some) if (unnoted) await this.#write(transaction, name, unnoted);
      }, "freeing");
      for (const [at, each] of some.entries()) {
        const intervalMs = Math.max(LEAST_INTERVAL_MS, (this.#nowMs() - each.sinceMs) * PRECISION);
        each.dueAtMs = this.#nowMs() + Math.min(intervalMs, this.#roundMs);
        if (each.unnoted === noted[at]) each.unnoted = undefined;
      }
    }
  }

  /**
   * For each round. It notes what no sink has, as after a crash or a late header, and thins out the notes.
   * Those younger than `exactForMs` stay at most a round apart.
   */
  async tend(name: RecordingName, state: RecordingState, exactForMs: number): Promise<void> {
    const arriving = this.#arriving.get(keyOf(name));
    if (arriving && !arriving.unnoted && this.#nowMs() - arriving.dueAtMs > this.#roundMs)
      this.#arriving.delete(keyOf(name));
    const frames = intersect(state.stored, acknowledgedIn(state));
    const isUnnoted =
      frames.length > 0 && subtract(frames, await this.#store.arrivedBy(name, Infinity)).length > 0;
    const needless = this.#needless(await this.#store.arrivalTimes(name), exactForMs);
    if (!isUnnoted && needless.length === 0) return;
    await this.#store.transaction(async (transaction) => {
      await transaction.claim([name.device]);
      for (const atUs of needless) await transaction.removeArrivals(name, atUs);
      if (isUnnoted) await this.#write(transaction, name, { ranges: [[0, Infinity]], atMs: this.#nowMs() });
    }, "freeing");
  }

  #dueBy(byMs: number): Arriving[] {
    return [...this.#arriving.values()].filter((each) => each.unnoted && each.dueAtMs <= byMs);
  }

  async #write(transaction: StoreTransaction, name: RecordingName, { ranges, atMs }: Arrival): Promise<void> {
    const state = await transaction.recording(name);
    if (state)
      await transaction.putArrivals(
        name,
        this.#clock.timeUsAt(atMs),
        intersect(acknowledgedIn(state), ranges),
      );
  }

  /** Without a note, the frames that came since the one before it count as arriving with the one after. */
  #needless(timesUs: readonly number[], exactForMs: number): number[] {
    const { nowUs } = this.#clock;
    let keptUs = timesUs[0] ?? 0;
    return timesUs.filter((atUs, index) => {
      const nextUs = timesUs[index + 1];
      if (index === 0 || nextUs === undefined) return false;
      const ageUs = nowUs - nextUs;
      const mostUs = Math.min(ageUs * PRECISION, ageUs < exactForMs * 1000 ? this.#roundMs * 1000 : Infinity);
      const isNeedless = nextUs - keptUs <= mostUs;
      if (!isNeedless) keptUs = atUs;
      return isNeedless;
    });
  }
}
