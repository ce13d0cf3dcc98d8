import { setTimeout as sleep } from "node:timers/promises";
import type { Range } from "../../core/ranges.ts";
import type { RecordingName } from "../../core/recording/header.ts";
import type { Entry, Wanted } from "../../core/recording/source.ts";
import { createCpuClock } from "../ingest/cpu-clock.ts";
import { restMsAfter } from "../ingest/fair-queue.ts";
import type { Purpose } from "../store/sql-database.ts";
import type { Store } from "../store/store.ts";
import { StoreArchive } from "../store/store-archive.ts";

/** For work in the background, which decodes every batch once more. It rests after a slow one, as ingest does. */
export class PacedArchive extends StoreArchive {
  readonly #signal: AbortSignal;
  readonly #cpuMs = createCpuClock();

  constructor(store: Store, signal: AbortSignal, purpose?: Purpose) {
    super(store, purpose);
    this.#signal = signal;
  }

  override async *read(name: RecordingName, range: Range, wanted?: Wanted): AsyncGenerator<Entry> {
    let sinceMs = this.#cpuMs();
    for await (const entry of super.read(name, range, wanted)) {
      const restMs = restMsAfter(this.#cpuMs() - sinceMs);
      yield entry;
      if (restMs > 0) await sleep(restMs, undefined, { signal: this.#signal });
      sinceMs = this.#cpuMs();
    }
  }
}
