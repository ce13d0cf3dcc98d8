import { LRUCache } from "lru-cache";
import type { Selection } from "../../core/source.ts";
import type { Summary } from "../../core/summary.ts";

const MAX_CACHE_BYTES = 1024 * 1024;

/** Each computation reads the spool, and shares one thread with the mat. */
const MAX_COMPUTATIONS = 4;

export class TooBusyError extends Error {}

export interface Summarisable {
  summarise(window: Selection): Promise<Summary>;
  /** Changes whenever the window's summary might. */
  versionOf(window: Selection): string;
}

export interface CacheCounts {
  hits: number;
  misses: number;
  /** Callers that shared a computation already under way. */
  joins: number;
}

/**
 * Window summaries, computed once however many callers ask at the same time. The data's version
 * is part of the key, so an outdated answer is never found again and ages out by itself.
 */
export class SummaryCache {
  readonly counts: CacheCounts = { hits: 0, misses: 0, joins: 0 };
  readonly #frames: Summarisable;
  readonly #cache: LRUCache<string, Summary, Selection>;
  #computations = 0;

  constructor(frames: Summarisable, maxBytes: number = MAX_CACHE_BYTES) {
    this.#frames = frames;
    this.#cache = new LRUCache({
      maxSize: maxBytes,
      sizeCalculation: (summary, key) => 2 * (key.length + JSON.stringify(summary).length),
      // Otherwise an eviction during a computation rejects everyone who is waiting for it.
      ignoreFetchAbort: true,
      fetchMethod: (_key, _stale, { context }) => this.#compute(context),
    });
  }

  get(window: Selection): Promise<Summary> {
    const key = `${window.fromUs}/${window.toUs}/${this.#frames.versionOf(window)}`;
    const status: LRUCache.Status<string, Summary, Selection> = {};
    const summary = this.#cache.forceFetch(key, { context: window, status });
    this.counts[status.fetch === "hit" ? "hits" : status.fetch === "inflight" ? "joins" : "misses"]++;
    return summary;
  }

  async #compute(window: Selection): Promise<Summary> {
    if (this.#computations >= MAX_COMPUTATIONS)
      throw new TooBusyError("Too many summaries at once. Try again shortly.");
    this.#computations++;
    return this.#frames.summarise(window).finally(() => this.#computations--);
  }
}
