import type { Selection } from "../../core/source.ts";
import { type Summary, summarise } from "../../core/summary.ts";
import type { Spool } from "../spool/spool.ts";
import { SpoolSource } from "../spool/spool-source.ts";
import type { Summarisable } from "./summary-cache.ts";

/** Summarises the committed frames of a gateway's own device. */
export class SpoolSummaries implements Summarisable {
  readonly #spool: Spool;
  readonly #signal: AbortSignal;

  /** `signal` ends the computations under way, so that a long one does not hold up a stop. */
  constructor(spool: Spool, signal: AbortSignal) {
    this.#spool = spool;
    this.#signal = signal;
  }

  summarise(window: Selection): Promise<Summary> {
    const { catalogue, recording } = this.#spool;
    return summarise(
      new SpoolSource(catalogue, true),
      { ...window, device: recording.device },
      { signal: this.#signal },
    );
  }

  versionOf({ toUs = Infinity }: Selection): string {
    const { catalogue, recording, pastUs } = this.#spool;
    // New frames matter only to a window that is still open. Removals, repairs and a new clock
    // anchor may touch any window, and the catalogue counts those.
    return `${catalogue.revision}/${toUs <= pastUs ? "past" : recording.end}`;
  }
}
