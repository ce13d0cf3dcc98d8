/** Wires a broker connection to a store. */
import { randomBytes } from "node:crypto";
import { connect } from "mqtt";
import type { Log } from "../core/log.ts";
import type { BrokerAccess } from "../core/wire/broker-access.ts";
import { BrokerLink } from "../core/wire/broker-link.ts";
import { topicOf } from "../core/wire/topics.ts";
import { INBOUND_CHANNELS } from "./inbound.ts";
import { Receiver, type SinkCounts } from "./receiver.ts";
import { createSinkClock } from "./sink-clock.ts";
import type { Store } from "./store/store.ts";
import { Indexer } from "./summary/indexer.ts";

/** How long a message waits for others to share its fsync. */
const GROUP_MS = 5;

const INDEX_MS = 1000;

export interface SinkOptions {
  readonly store: Store;
  readonly broker: BrokerAccess;
  readonly prefix: string;
  readonly log: Log;
}

export class Sink {
  /** Resolves when the sink is first subscribed. */
  readonly ready: Promise<void>;
  readonly #link: BrokerLink;
  readonly #receiver: Receiver;
  readonly #indexer: Indexer;
  readonly #indexTimer: NodeJS.Timeout;
  #groupTimer: NodeJS.Timeout | undefined;
  #stopping = false;

  /** Starts at once, and keeps trying the broker for as long as it runs. The store stays the caller's. */
  constructor({ store, broker, prefix, log }: SinkOptions) {
    // The session is clean: a broker's queue cannot be trusted, and gateways resend from their spools.
    this.#link = new BrokerLink({
      ...broker,
      connect,
      clientId: `matlink-sink-${randomBytes(5).toString("hex")}`,
      topics: INBOUND_CHANNELS.map((channel) => topicOf(prefix, "+", channel)),
      log,
    });
    this.#indexer = new Indexer(store, log);
    this.#indexTimer = setInterval(() => void this.#indexer.work(), INDEX_MS);
    this.#receiver = new Receiver({
      store,
      transport: this.#link,
      prefix,
      wallUs: createSinkClock(),
      onStored: (name, range, stored) => this.#indexer.note(name, range, stored),
      log,
    });
    this.ready = new Promise((subscribed) => {
      this.#link.start({
        up: () => subscribed(),
        down: () => undefined,
        message: (topic, payload, retained) => this.#receive(topic, payload, retained),
      });
    });
  }

  get counts(): Readonly<SinkCounts> {
    return this.#receiver.counts;
  }

  async stop(): Promise<void> {
    this.#stopping = true;
    clearTimeout(this.#groupTimer);
    clearInterval(this.#indexTimer);
    await Promise.all([this.#receiver.commit(), this.#indexer.stop()]);
    await this.#link.stop();
  }

  #receive(topic: string, payload: Uint8Array, retained: boolean): void {
    if (this.#stopping) return;
    this.#receiver.receive(topic, payload, retained);
    this.#groupTimer ??= setTimeout(() => {
      this.#groupTimer = undefined;
      void this.#receiver.commit();
    }, GROUP_MS);
  }
}
