import { decodeBatch } from "../../core/wire/batch.ts";

/** A broker and its links, which confirms everything and then drops, repeats and reorders at will. */
export class FakeNetwork {
  /** Chances from 0 to 1, for messages to the sink and for acknowledgements. */
  faults = { up: {}, down: {} };
  /** An MQTT 3.1.1 broker does not state its limit: past it, it drops the message or hangs up. */
  limit = { bytes: Infinity, past: "state" };
  /** Topics that the broker refuses, with an MQTT 5 reason code. */
  denied = /^$/;
  /** Every message that the gateway published. */
  sent = [];
  #random;
  #nowMs;
  #listener;
  #subscribed = new Set();
  #unconfirmed = [];
  #queues = { up: [], down: [] };

  constructor(random, nowMs) {
    this.#random = random;
    this.#nowMs = nowMs;
  }

  get isUp() {
    return this.#listener !== undefined;
  }

  /** The transport of one gateway. It goes dead when that gateway is no longer the one connected. */
  transportFor(uplinkOf) {
    return {
      subscribe: (topic) => this.#listener === uplinkOf() && this.#subscribed.add(topic),
      publish: (topic, payload, { confirmed } = {}) => {
        if (this.#listener !== uplinkOf()) return;
        this.sent.push({ channel: topic.split("/")[2], payload, atMs: this.#nowMs() });
        this.#unconfirmed.push({ topic, payload, confirmed });
      },
    };
  }

  sinkTransport = { publish: (topic, payload) => this.#queues.down.push({ topic, payload }) };

  connect(uplink) {
    this.#listener = uplink;
    uplink.up(this.limit.past === "state" ? this.limit.bytes : Infinity);
  }

  disconnect() {
    const listener = this.#listener;
    this.#listener = undefined;
    this.#subscribed.clear();
    this.#unconfirmed = [];
    listener?.down();
  }

  /** The broker takes what was published, and gives what is now due at the sink. */
  carryUp() {
    for (const message of this.#unconfirmed.splice(0)) {
      const tooLarge = message.payload.length > this.limit.bytes;
      if (tooLarge && this.limit.past === "hang-up") {
        this.disconnect();
        break;
      }
      const refused = this.denied.test(message.topic) || (tooLarge && this.limit.past === "state");
      message.confirmed?.(refused ? new Error("refused") : undefined);
      if (!refused && !tooLarge) this.#queues.up.push(message);
    }
    return this.#due("up");
  }

  carryDown() {
    for (const { topic, payload } of this.#due("down")) {
      if (this.#subscribed.has(topic)) this.#listener.message(topic, payload, false);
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
