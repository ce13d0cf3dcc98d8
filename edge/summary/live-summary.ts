import type { Run } from "../../core/header.ts";
import { Summariser, type Summary } from "../../core/summary.ts";

/** Summarises the frames as they arrive, one short stretch after another. */
export class LiveSummary {
  #summariser = new Summariser();
  #latest: Summary | undefined;

  /** Of the last stretch that had frames. Its `to` shows how old it is. */
  get latest(): Summary | undefined {
    return this.#latest;
  }

  add(run: Run): void {
    this.#summariser.add(run);
  }

  /** Ends the stretch. False if it had no frames. */
  turn(): boolean {
    const summary = this.#summariser.result();
    if (summary.frames === 0) return false;
    this.#latest = summary;
    this.#summariser = new Summariser();
    return true;
  }
}
