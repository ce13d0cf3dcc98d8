import { messageOf } from "../core/errors.ts";
import { type Log, ThrottledWarning } from "../core/log.ts";
import { describeTwins } from "../core/wire/status.ts";
import type { Acknowledger } from "./ingest/acknowledger.ts";
import { tendSightings } from "./presence.ts";
import type { Store } from "./store/store.ts";

/** Tells gateways what only the store shows: that several share an id, and that it may hold less than it did. */
export class StoreWatch {
  readonly #store: Store;
  readonly #acknowledger: Acknowledger;
  readonly #log: Log;
  readonly #twinsWarning: ThrottledWarning;
  #version: string | undefined;
  #looking: Promise<void> | undefined;

  constructor(store: Store, acknowledger: Acknowledger, log: Log) {
    this.#store = store;
    this.#acknowledger = acknowledger;
    this.#log = log;
    this.#twinsWarning = new ThrottledWarning(log);
  }

  /** Or joins the look under way. Never rejects: ingest reports a store in trouble. */
  look(nowUs: number): Promise<void> {
    this.#looking ??= this.#look(nowUs)
      .catch((error: unknown) => this.#log.debug(`Cannot look at the statuses: ${messageOf(error)}`))
      .finally(() => (this.#looking = undefined));
    return this.#looking;
  }

  async stop(): Promise<void> {
    await this.#looking;
  }

  async #look(nowUs: number): Promise<void> {
    const present = await tendSightings(this.#store, nowUs);
    const version = `${(await this.#store.installation()).erasures} ${this.#store.breaks}`;
    const hasChanged = version !== (this.#version ?? version);
    this.#version = version;
    if (hasChanged) this.#acknowledger.renewSinkId();
    for (const [device, twins] of present) {
      if (twins.length > 0) this.#twinsWarning.warn(() => `${device}: ${describeTwins(twins)}`);
      if (twins.length > 0 || hasChanged)
        this.#acknowledger.send(device, { receipts: [], twins: twins.length > 0 ? twins : undefined });
    }
  }
}
