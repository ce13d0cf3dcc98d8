import { decodeBatch } from "../../core/wire/batch.ts";

const BESIDE_THE_FRAMES = ["status", "summary", "event"];

/** A broker and its links, which confirms everything and then drops, repeats and reorders at will. */
export class FakeNetwork {
  /** Chances from 0 to 1, for messages to the sink and for acknowledgements. */
  faults = { up: {}, down: {} };
  /** An MQTT 3.1.1 broker does not state its limit: past it, it drops the message or hangs up. */
  limit = { bytes: Infinity, past: "state" };
  /** Topics that the broker denies: with an MQTT 5 reason code, in silence, or by hanging up. */
  denied = /^$/;
  denial = "state";
  connections = 0;
  /** Every message that the gateway published to deliver its frames. */
  sent = [];
  #random;
  #nowMs;
  #link;
  #subscribed = new Set();
  #unconfirmed = [];
  #queues = { up: [], down: [] };

  constructor(random, nowMs) {
    this.#random = random;
    this.#nowMs = nowMs;
  }

  get isUp() {
    return this.#link !== undefined;
  }

  /** The link of one gateway. It carries nothing while another is the one connected. */
  openLink({ will }) {
    const network = this;
    const link = {
      will,
      get isUp() {
        return network.#link === link;
      },
      start: (listener) => (link.listener = listener),
      async stop() {
        if (link.isUp) network.carryToBroker();
        link.will = undefined;
        if (link.isUp) network.disconnect();
      },
      subscribe: (topic) => link.isUp && this.#subscribed.add(topic),
      publish: (topic, payload, { confirmed } = {}) => {
        if (!link.isUp) return;
        const channel = topic.split("/")[2];
        if (!BESIDE_THE_FRAMES.includes(channel)) this.sent.push({ channel, payload, atMs: this.#nowMs() });
        this.#unconfirmed.push({ topic, payload, confirmed });
      },
    };
    return link;
  }

  sinkTransport = { publish: (topic, payload) => this.#queues.down.push({ topic, payload }) };

  connect(link) {
    this.#link = link;
    this.connections++;
    link.listener.up(this.limit.past === "state" ? this.limit.bytes : Infinity);
  }

  disconnect() {
    const link = this.#link;
    this.#link = undefined;
    this.#subscribed.clear();
    this.#unconfirmed = [];
    if (link?.will) this.#queues.up.push({ ...link.will, payload: Buffer.from(link.will.payload) });
    link?.listener.down();
  }

  /** Gives what is now due at the sink. */
  carryUp() {
    this.carryToBroker();
    return this.#due("up");
  }

  carryToBroker() {
    for (const message of this.#unconfirmed.splice(0)) {
      const tooLarge = message.payload.length > this.limit.bytes;
      const fate = tooLarge ? this.limit.past : this.denied.test(message.topic) ? this.denial : "carry";
      if (fate === "hang-up") {
        this.disconnect();
        break;
      }
      message.confirmed?.(fate === "state" ? new Error("refused") : undefined);
      if (fate === "carry") this.#queues.up.push(message);
    }
  }

  /** A broker keeps order, so nothing that a sink sent arrives after what its successor sends. */
  dropAcknowledgements() {
    this.#queues.down = [];
  }

  carryDown() {
    for (const { topic, payload } of this.#due("down")) {
      if (this.#subscribed.has(topic)) this.#link.listener.message(topic, payload, false);
    }
  }

  /** The batches published on a channel, as `{ range, recording, bytes, atMs }`. */
  batches(channel) {
    return this.sent
      .filter((message) => message.channel === channel)
      .map(({ payload, atMs }) => {
        const { frames, recording } = decodeBatch(payload);
        return { range: [frames[0].seq, frames.at(-1).seq + 1], recording, bytes: payload.length, atMs };
      });
  }

  #due(direction) {
    const { drop = 0, repeat = 0, delay = 0 } = this.faults[direction];
    const due = [];
    for (const message of this.#queues[direction].splice(0)) {
      if (this.#random() < drop) continue;
      if (this.#random() < repeat) this.#queues[direction].push(message);
      (this.#random() < delay ? this.#queues[direction] : due).push(message);
    }
    return due;
  }
}
