/** A sink's figures as Prometheus text. None names a device: ids are private, and a fleet has too many. */
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";

/** A name in `_total` is a counter. */
const METRICS = {
  frames: ["frames_total", "Frames stored"],
  repeatedFrames: ["repeated_frames_total", "Frames that came again"],
  refusedBatches: ["refused_batches_total", "Batches refused, wholly or in part"],
  unreadableMessages: ["unreadable_messages_total", "Messages that could not be read"],
  droppedMessages: [
    "dropped_messages_total",
    "Messages not stored, as the sink was behind or its store failed",
  ],
  expiredFrames: ["expired_frames_total", "Frames removed for their age"],
  retentionFailures: ["retention_failures_total", "Times that retention could not be applied"],
  waitingBytes: ["waiting_bytes", "Messages waiting for their turn"],
  recordingsBehind: [
    "unsummarised_recordings",
    "Recordings with a whole block that awaits its partial summary",
  ],
  brokerUp: ["broker_up", "1 while the sink is subscribed"],
  storeUp: ["store_up", "1 while the store answers and the last commit succeeded"],
} satisfies Record<string, [name: string, help: string]>;

type Readings = Readonly<Record<keyof typeof METRICS, number>>;

const PREFIX = "matlink_sink_";

/** A gateway sends again after 5 s. */
const BUCKETS_S = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

export class SinkMetrics {
  readonly #registry = new Registry();
  readonly ackSeconds = this.#histogram("ack_seconds", "From the arrival of a batch to its acknowledgement");
  readonly commitSeconds = this.#histogram(
    "commit_seconds",
    "Of each transaction of ingest, with its wait for locks",
  );
  #hasProcessMetrics = false;

  readonly #setters = Object.entries(METRICS).map(([key, [name, help]]) => {
    const options = { name: PREFIX + name, help, registers: [this.#registry] };
    const metric = name.endsWith("_total") ? new Counter(options) : new Gauge(options);
    return (readings: Readings): void => {
      metric.reset();
      metric.inc(readings[key as keyof Readings]);
    };
  });

  async respond(readings: Readings): Promise<Response> {
    // These watch the event loop for good, so they start only once somebody asks.
    if (!this.#hasProcessMetrics) collectDefaultMetrics({ register: this.#registry });
    this.#hasProcessMetrics = true;
    for (const set of this.#setters) set(readings);
    return new Response(await this.#registry.metrics(), {
      headers: { "content-type": this.#registry.contentType },
    });
  }

  #histogram(name: string, help: string): Histogram {
    return new Histogram({ name: PREFIX + name, help, buckets: BUCKETS_S, registers: [this.#registry] });
  }
}
