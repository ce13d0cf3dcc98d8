/**
 * Answers, each computed once however many callers ask at the same time.
 *
 * An answer is kept with the version of the data that it came from, and is fresh only for that version.
 * The computations under way are kept beside the LRU, not in it: lru-cache's own `fetch` rejects every
 * caller when its entry is evicted or when one caller aborts.
 */
import { LRUCache } from "lru-cache";
import { UsageError } from "../errors.ts";

export class TooBusyError extends Error {
  /** Whether another caller's answer may stand in for the one that was refused. */
  readonly accepts: (answer: object) => boolean;

  constructor(message: string, accepts: (answer: object) => boolean = () => false) {
    super(message);
    this.accepts = accepts;
  }
}

export interface CacheLimits {
  /** Default 2 MiB. */
  readonly maxBytes?: number;
  /** Since it was computed. Default ten minutes. */
  readonly maxAgeMs?: number;
  /** Since it was last asked for. Default two minutes. */
  readonly maxIdleMs?: number;
  /** More are refused, never queued. Default 4. */
  readonly maxComputations?: number;
  readonly nowMs?: () => number;
}

export interface CacheCounts {
  hits: number;
  misses: number;
  /** Callers that shared a computation already under way. */
  joins: number;
  /** Outdated answers that were served, marked as such. */
  stale: number;
}

export interface Lookup<Value> {
  readonly key: string;
  readonly version: string;
  /** Names the data that the answer will come from. */
  readonly basis?: string;
  /** Whether all the data of an earlier answer is still there. If not, that answer is not given even as stale. */
  remains?(basis: string): boolean;
  /** `signal` aborts once every caller has gone. Calling `doNotKeep` keeps the answer out of the cache. */
  compute(signal: AbortSignal, doNotKeep: () => void): Promise<Value>;
  /** Takes an outdated answer at once, and refreshes it for the next caller. */
  readonly allowStale?: boolean | undefined;
  /** Ends this caller's wait, and nobody else's. */
  readonly signal?: AbortSignal | undefined;
}

export type MaybeStale<Value> = Value & { readonly stale?: true };

interface Kept {
  readonly value: object;
  readonly version: string;
  readonly startedMs: number;
}

interface Flight {
  readonly answer: Promise<object>;
  readonly abandon: AbortController;
  callers: number;
}

export class SummaryCache {
  readonly counts: CacheCounts = { hits: 0, misses: 0, joins: 0, stale: 0 };
  readonly #kept: LRUCache<string, Kept>;
  readonly #flights = new Map<string, Flight>();
  /** By answer, for as long as anyone holds it. */
  readonly #bases = new WeakMap<object, string>();
  readonly #limits: Required<CacheLimits>;
  /** Abandoned ones count until they have stopped. */
  #computations = 0;

  constructor(limits: CacheLimits = {}) {
    const defaults = { maxBytes: 2 ** 21, maxAgeMs: 600_000, maxIdleMs: 120_000, maxComputations: 4 };
    this.#limits = { ...defaults, nowMs: () => performance.now(), ...limits };
    this.#kept = new LRUCache({
      maxSize: this.#limits.maxBytes,
      // A number takes 8 bytes in an array and 2 or more characters as text.
      sizeCalculation: ({ value, version }, key) =>
        4 * JSON.stringify(value).length +
        key.length +
        version.length +
        (this.#bases.get(value)?.length ?? 0),
      ttl: this.#limits.maxIdleMs,
      ttlResolution: 0,
      updateAgeOnGet: true,
      perf: { now: this.#limits.nowMs },
    });
  }

  /** A key always stands for the same kind of value. */
  async get<Value extends object>(lookup: Lookup<Value>): Promise<MaybeStale<Value>> {
    lookup.signal?.throwIfAborted();
    let kept = this.#kept.get(lookup.key);
    if (kept && this.#limits.nowMs() - kept.startedMs > this.#limits.maxAgeMs) kept = undefined;
    if (kept?.version === lookup.version) {
      this.counts.hits++;
      return kept.value as Value;
    }
    if (kept && !this.#remains(kept.value, lookup)) {
      this.#kept.delete(lookup.key);
      kept = undefined;
    }
    try {
      const flight = this.#join(lookup, kept !== undefined && lookup.allowStale === true);
      if (!kept || !lookup.allowStale) return (await waitFor(flight, lookup.signal)) as Value;
    } catch (error) {
      // A window that is wrong is no failure to make up for.
      if (!kept || error instanceof UsageError || lookup.signal?.aborted) throw error;
    }
    this.counts.stale++;
    const stale = { ...(kept.value as Value), stale: true } as const;
    this.#bases.set(stale, this.#bases.get(kept.value) ?? "");
    return stale;
  }

  #remains(answer: object, { remains }: Lookup<object>): boolean {
    const basis = this.#bases.get(answer);
    return !remains || (basis !== undefined && remains(basis));
  }

  #join(lookup: Lookup<object>, takesStale: boolean): Flight {
    // A caller that takes a stale answer needs no refresh of its own while any is under way.
    const id = `${lookup.key}\n${lookup.version}`;
    const under = takesStale ? `${lookup.key}\n` : undefined;
    let flight =
      this.#flights.get(id) ?? [...this.#flights].find(([other]) => under && other.startsWith(under))?.[1];
    if (flight && !flight.abandon.signal.aborted) this.counts.joins++;
    else {
      if (this.#computations >= this.#limits.maxComputations)
        throw new TooBusyError("Too many summaries at once. Try again shortly.", (answer) =>
          this.#remains(answer, lookup),
        );
      this.counts.misses++;
      const abandon = new AbortController();
      const started: Flight = { answer: this.#compute(lookup, abandon.signal), abandon, callers: 0 };
      const land = (): void => void (this.#flights.get(id) === started && this.#flights.delete(id));
      started.answer.then(land, land);
      this.#flights.set(id, started);
      flight = started;
    }
    flight.callers++;
    return flight;
  }

  async #compute(
    { key, version, basis = "", compute }: Lookup<object>,
    signal: AbortSignal,
  ): Promise<object> {
    const startedMs = this.#limits.nowMs();
    let keep = true;
    this.#computations++;
    try {
      const value = await compute(signal, () => (keep = false));
      this.#bases.set(value, basis);
      // A slow computation must not replace the answer of a later version.
      if (keep && startedMs >= (this.#kept.peek(key)?.startedMs ?? -Infinity))
        this.#kept.set(key, { value, version, startedMs });
      return value;
    } finally {
      this.#computations--;
    }
  }
}

function waitFor(flight: Flight, signal: AbortSignal | undefined): Promise<object> {
  return new Promise((resolve, reject) => {
    const leave = (): void => {
      reject(signal?.reason);
      if (--flight.callers === 0) flight.abandon.abort();
    };
    signal?.addEventListener("abort", leave, { once: true });
    void flight.answer.then(resolve, reject).finally(() => signal?.removeEventListener("abort", leave));
  });
}
