/** Wires a broker connection to a store. */
import { type Log, logOf } from "../core/log.ts";
import { within } from "../core/tasks.ts";
import { encodeJson, type Probe } from "../core/wire/messages.ts";
import { topicOf } from "../core/wire/topics.ts";
import type { BrokerAccess } from "../mqtt/broker-access.ts";
import type { BrokerLink } from "../mqtt/broker-link.ts";
import { INBOUND_CHANNELS } from "./ingest/inbound.ts";
import { Receiver, type SinkCounts } from "./ingest/receiver.ts";
import type { RetentionPolicy } from "./retention/policy.ts";
import { Retention } from "./retention/retention.ts";
import { createSinkClock } from "./sink-clock.ts";
import { checkBrokerShares, fetchRetainedStatuses, type OpenLink, sharedTopic } from "./sink-group.ts";
import { createSinkLink } from "./sink-link.ts";
import { SinkMetrics } from "./sink-metrics.ts";
import type { Store } from "./store/store.ts";
import { StoreWatch } from "./store-watch.ts";
import { Indexer } from "./summary/indexer.ts";

/** How long a message waits for others to share its fsync and its round trips. */
const GROUP_MS = 20;

const INDEX_MS = 1000;
const WATCH_MS = 2000;

/** For wills, which may be the last that the sink hears. */
const RETRY_MS = 1000;

/** Less than a load balancer or Prometheus waits. */
const STORE_ANSWER_MS = 2000;

export interface SinkOptions extends RetentionPolicy {
  readonly store: Store;
  readonly broker: BrokerAccess;
  readonly prefix: string;
  /** Sinks of one group, on one store, split the messages between them. */
  readonly group?: string | undefined;
  readonly log: Log;
}

export class Sink {
  /** Resolves when the sink is first subscribed. Rejects only for a group, if the broker cannot share. */
  readonly ready: Promise<void>;
  readonly #link: BrokerLink;
  readonly #receiver: Receiver;
  readonly #indexer: Indexer;
  readonly #retention: Retention;
  readonly #watch: StoreWatch;
  readonly #metrics = new SinkMetrics();
  readonly #store: Store;
  readonly #timers: NodeJS.Timeout[];
  readonly #stopping = new AbortController();
  #askingStore: Promise<boolean> | undefined;
  #groupTimer: NodeJS.Timeout | undefined;
  #fetchingRetained: Promise<void> = Promise.resolve();

  /** Starts at once, and keeps trying the broker for as long as it runs. The store stays the caller's. */
  constructor(options: SinkOptions) {
    const { store, broker, prefix, group, log } = options;
    const wallUs = createSinkClock();
    const topics = INBOUND_CHANNELS.map((channel) => topicOf(prefix, "+", channel));
    this.#link = createSinkLink(
      broker,
      group ? topics.map((topic) => sharedTopic(group, topic)) : topics,
      log,
    );
    this.#indexer = new Indexer(store, log);
    this.#retention = new Retention({
      ...options,
      wallUs,
      nowMs: () => performance.now(),
      // As if its gateway had asked, which then never sends these frames again, even to a sink that has lost its store.
      onExpired: ({ device, recording }) =>
        this.#receive(
          topicOf(prefix, device, "probe"),
          encodeJson({ recordings: [recording] } satisfies Probe),
          false,
        ),
    });
    this.#store = store;
    this.#receiver = new Receiver({
      store,
      transport: this.#link,
      prefix,
      wallUs,
      gatherMs: GROUP_MS,
      repeatsWills: group !== undefined,
      // A member of a group sees too few of a block's batches to sum it up.
      onAdded: group ? undefined : (added) => this.#indexer.take(added),
      onStored: (name, range, stored) => {
        this.#indexer.note(name, range, stored);
        this.#retention.arrived(name, stored);
      },
      onAnswered: (waitMs) => this.#metrics.ackSeconds.observe(waitMs / 1000),
      onCommitted: (durationMs) => this.#metrics.commitSeconds.observe(durationMs / 1000),
      log,
    });
    this.#watch = new StoreWatch(store, this.#receiver.acknowledger, log);
    this.#timers = [
      setInterval(() => void this.#watch.look(Date.now() * 1000), WATCH_MS),
      setInterval(() => void this.#receiver.retryWills(), RETRY_MS),
      setInterval(() => void this.#indexer.work(), INDEX_MS),
      setInterval(() => void this.#retention.work(), this.#retention.tickMs),
    ];
    void this.#retention.work();
    this.ready = new Promise((subscribed, failed) => {
      this.#subscribe(options, subscribed).catch(
        (error: unknown) => this.#stopping.signal.aborted || failed(error),
      );
    });
  }

  get counts(): Readonly<SinkCounts> {
    return this.#receiver.counts;
  }

  /** For `/healthz`: 200 while the sink can take frames, otherwise 503. It holds nothing private. */
  async health(): Promise<Response> {
    const broker = this.#link.isUp;
    const store = await this.#storeIsUp();
    return Response.json(
      { healthy: broker && store, broker, store },
      { status: broker && store ? 200 : 503, headers: { "cache-control": "no-store" } },
    );
  }

  /** For `/metrics`. */
  async metrics(): Promise<Response> {
    const storeUp = Number(await this.#storeIsUp());
    return this.#metrics.respond({
      ...this.#receiver.counts,
      expiredFrames: this.#retention.counts.expiredFrames,
      retentionFailures: this.#retention.counts.failures,
      waitingBytes: this.#receiver.waitingBytes,
      recordingsBehind: this.#indexer.behind,
      brokerUp: Number(this.#link.isUp),
      storeUp,
    });
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    clearTimeout(this.#groupTimer);
    for (const timer of this.#timers) clearInterval(timer);
    await Promise.all([
      this.#receiver.stop().then(() => this.#retention.stop()),
      this.#indexer.stop(),
      this.#watch.stop(),
      this.#fetchingRetained,
    ]);
    await this.#link.stop();
  }

  async #subscribe({ broker, prefix, group, log }: SinkOptions, subscribed: () => void): Promise<void> {
    const { signal } = this.#stopping;
    const quiet = logOf((level, text) => log[level === "info" ? "debug" : level](text));
    const open: OpenLink = (topics) => createSinkLink(broker, topics, quiet);
    if (group) await checkBrokerShares(open, prefix, signal);
    // A time that a wrong clock left in the store would hold back the first statuses and wills.
    await this.#watch.look(Date.now() * 1000);
    signal.throwIfAborted();
    this.#link.start({
      up: () => {
        if (group)
          this.#fetchingRetained = this.#fetchingRetained.then(() =>
            fetchRetainedStatuses(open, prefix, this.#receive, signal),
          );
        subscribed();
      },
      message: this.#receive,
    });
  }

  readonly #receive = (topic: string, payload: Uint8Array, retained: boolean): void => {
    this.#receiver.receive(topic, payload, retained);
    this.#groupTimer ??= setTimeout(() => {
      this.#groupTimer = undefined;
      void this.#receiver.commit();
    }, GROUP_MS);
  };

  /** However many ask, one query is under way. */
  async #storeIsUp(): Promise<boolean> {
    this.#askingStore ??= Promise.all([this.#store.isFull(), this.#store.clock()])
      .then(([isFull]) => !isFull)
      .finally(() => (this.#askingStore = undefined));
    const answer = await within(STORE_ANSWER_MS, this.#askingStore).catch(() => undefined);
    return answer === true && this.#receiver.problem === undefined;
  }
}
