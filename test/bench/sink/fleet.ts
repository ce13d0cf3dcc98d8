/**
 * Many gateways in one process. Each has the real gateway's send window, with its time-outs and resends.
 * Their frames are encoded once for all, so a batch costs only its envelope.
 */
import { connectAsync } from "mqtt";
import { subtract, union } from "../../../core/ranges.ts";
import { FORMAT, makeHeader } from "../../../core/recording/header.ts";
import { encodeBatch } from "../../../core/wire/batch.ts";
import { decodeCbor, encodeCbor } from "../../../core/wire/cbor.ts";
import { SendWindow } from "../../../edge/uplink/send-window.ts";
import { START_US } from "../../support/frames.ts";
import { madeBatch, resealed, stampedTimeUs } from "../../support/made-batches.ts";

const RECORDING = "3eb8147457b2e639";
const CLOCK = { boot: "bench", monotonicUs: 0, wallUs: START_US, confirmed: true };

/** Gives the envelope of any range of a mat that plays `cells` in a loop. */
export function createEncoder({ side, hz }, cells) {
  const made = new Map();
  return ([start, end]) => {
    if (!made.has(`${start} ${end}`)) {
      const frames = Array.from({ length: end - start }, (_, index) => cells[(start + index) % cells.length]);
      const batch = madeBatch({ rows: side, cols: side }, frames, (seq) => stampedTimeUs(seq, hz), start);
      made.set(`${start} ${end}`, decodeCbor(encodeBatch(batch)));
    }
    return made.get(`${start} ${end}`);
  };
}

export class Gateway {
  /** When each live batch was made, by its first seq, until it is acknowledged. */
  #madeAtMs = new Map();
  #window = new SendWindow({ firstMs: 1000, maxMs: 300_000 }, Math.random);
  #owed = [];
  #announced = false;
  #client = null;
  #ticks = 0;

  /** It begins with `backlogFrames` to send, in batches of `backlogBatch`. */
  constructor(device, { side, hz, encode, backlogFrames = 0, backlogBatch = hz, onLiveAck }) {
    Object.assign(this, { device, side, hz, encode, backlogBatch, onLiveAck, frames: backlogFrames });
    this.header = makeHeader({
      format: FORMAT,
      device,
      recording: RECORDING,
      rows: side,
      cols: side,
      clock: CLOCK,
    });
    if (backlogFrames > 0) this.#owed = [[0, backlogFrames]];
    this.backlogEnd = backlogFrames;
  }

  get isSettled() {
    return this.#owed.length === 0;
  }

  get hasBacklog() {
    return this.#owed[0]?.[0] < this.backlogEnd;
  }

  async attach(client) {
    await client.subscribeAsync(`matlink/${this.device}/ack`);
    this.#client = client;
    this.#window.connected(Infinity);
    this.pump();
  }

  /** A second of the mat, and every fifth time a status. */
  tick() {
    const range = [this.frames, this.frames + this.hz];
    this.frames += this.hz;
    this.#owed = union(this.#owed, [range]);
    this.#madeAtMs.set(range[0], performance.now());
    if (this.#window.mayFly("live", RECORDING, performance.now())) this.#send("live", range);
    if (this.#client && (this.#ticks++ + this.header.id) % 5 === 0) {
      const mat = { state: "reading", rows: this.side, cols: this.side, frames: this.frames, badFrames: 0 };
      const status = {
        state: "online",
        device: this.device,
        recording: RECORDING,
        mat,
        spool: { bytes: 1e9, backlogFrames: 0, lostFrames: 0 },
      };
      this.#client.publish(`matlink/${this.device}/status`, JSON.stringify(status), { qos: 1, retain: true });
    }
    this.pump();
  }

  pump() {
    const nowMs = performance.now();
    if (this.#window.expire(nowMs)) this.#announced = false;
    if (this.#window.takeProbe(nowMs)) this.#client.publish(`matlink/${this.device}/probe`, "{}", { qos: 1 });
    while (this.#owed.length > 0 && this.#window.mayFly("backlog", RECORDING, nowMs)) {
      const [next] = subtract(this.#owed, this.#window.inFlight(RECORDING, "frames"));
      if (!next) return;
      const count = next[0] < this.backlogEnd ? this.backlogBatch : this.hz;
      this.#send("backlog", [next[0], Math.min(next[1], next[0] + count)]);
    }
  }

  heard({ receipts }) {
    const nowMs = performance.now();
    this.#window.heard(nowMs);
    for (const receipt of receipts) {
      this.#window.answered(RECORDING, receipt, nowMs);
      this.#owed = subtract(this.#owed, union(receipt.stored ?? [], receipt.held ?? []));
      if (receipt.wantHeader) this.#announced = false;
    }
    for (const [seq, atMs] of this.#madeAtMs) {
      if (this.#owed.some(([start, end]) => start <= seq && seq < end)) continue;
      this.#madeAtMs.delete(seq);
      this.onLiveAck(nowMs - atMs);
    }
    this.pump();
  }

  #send(lane, range) {
    const { device, header } = this;
    if (!this.#announced) this.#client.publish(`matlink/${device}/header`, header.text, { qos: 1 });
    this.#announced = true;
    const payload = resealed(encodeCbor({ ...this.encode(range), device, header: header.id }));
    const flight = {
      lane,
      kind: "frames",
      key: RECORDING,
      range,
      bytes: payload.length,
      sentAtMs: performance.now(),
    };
    this.#window.sent(flight);
    this.#client.publish(
      `matlink/${device}/${lane === "live" ? "frames" : "backlog"}`,
      payload,
      { qos: 1 },
      () => {
        this.#window.confirmed(flight, performance.now());
        this.pump();
      },
    );
  }
}

/** Connects them all at once, each by itself. Gives a function that disconnects them. */
export async function connectAll(gateways, broker) {
  const clients = await Promise.all(
    gateways.map(async (gateway) => {
      const client = await connectAsync(broker, { connectTimeout: 120_000, keepalive: 0 });
      client.stream.setNoDelay();
      client.on("error", () => {}).on("message", (_topic, ack) => gateway.heard(JSON.parse(ack)));
      await gateway.attach(client);
      return client;
    }),
  );
  return () => Promise.all(clients.map((client) => client.endAsync(true)));
}

/** Calls `each` once a second for every gateway, spread evenly over the second. Gives a function that stops it. */
export function everySecond(gateways, each) {
  const startMs = performance.now();
  let done = 0;
  const timer = setInterval(() => {
    for (; done < ((performance.now() - startMs) / 1000) * gateways.length; done++)
      each(gateways[done % gateways.length]);
  }, 2);
  return () => clearInterval(timer);
}
