/**
 * The real spool, uplink, clock watch, receiver and SQLite store, joined by a fake disk and a fake
 * network, in simulated time. The wiring is the gateway's, with its timer replaced by `run`.
 */
import { setImmediate } from "node:timers/promises";
import { Receiver } from "../../cloud-sink/ingest/receiver.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { DEFAULT_CODEC } from "../../core/codec/codec-ids.ts";
import { audit } from "../../core/recording/audit.ts";
import { sameCells } from "../../core/recording/frame.ts";
import { select } from "../../core/recording/source.ts";
import { ClockWatch } from "../../edge/clock/clock-watch.ts";
import { Spool, TICK_MS } from "../../edge/spool/spool.ts";
import { SpoolArchive } from "../../edge/spool/spool-archive.ts";
import { SpoolOutbox } from "../../edge/spool/spool-outbox.ts";
import { Uplink } from "../../edge/uplink/uplink.ts";
import { FakeNetwork } from "./fake-network.ts";
import { cellsFor, START_US } from "./frames.ts";
import { recordingLog } from "./log.ts";
import { MemoryFolder } from "./memory-folder.ts";
import { seededRandom } from "./random.ts";

const DEFAULTS = {
  device: "bed1",
  rows: 2,
  cols: 3,
  framesPerTick: 10,
  compression: "gzip",
  maxBytes: 1e9,
  minFreeBytes: 0,
  whenFull: "drop-oldest",
  recentMs: 3000,
  prefix: "matlink",
  codec: DEFAULT_CODEC,
  batchFrames: 100,
  batchLatencyMs: 1000,
  releaseOn: "sink",
};

export class World {
  /** True time, from START_US. */
  nowMs = 0;
  /** How the gateway's clocks are wrong. `drift` is the share by which its oscillator runs fast. */
  clock = { wallErrorMs: 0, drift: 0, ntpSynced: false };
  folder = new MemoryFolder();
  log = recordingLog();
  online = true;
  sinkUp = true;
  /** Each recording so far: its id, and the true time of each frame read. */
  recordings = [];
  gateway;
  #boots = 0;
  #stall;

  constructor({ seed = 1, ...options } = {}) {
    this.options = { ...DEFAULTS, ...options };
    this.random = seededRandom(seed);
    this.network = new FakeNetwork(this.random, () => this.nowMs);
    this.useStore(new SqliteStore(":memory:", "write"));
  }

  /** Starts a sink on a store. `wrap` puts a fault between the two. */
  useStore(store, wrap = (inner) => inner) {
    const wallUs = () => START_US + this.nowMs * 1000;
    this.store = store;
    this.receiver = new Receiver({
      store: wrap(store),
      transport: this.network.sinkTransport,
      prefix: "matlink",
      wallUs,
      log: this.log,
    });
  }

  async boot(changes = {}) {
    const options = Object.assign(this.options, changes);
    const { device, rows, cols } = options;
    const { log, random } = this;
    const made = { id: (this.recordings.length + 1).toString(16).padStart(16, "0"), trueMs: [] };
    const nowMs = () => this.nowMs;
    const boot = `boot${this.#boots}`;
    const clockWatch = new ClockWatch({
      monotonicUs: () => this.#monotonicUs(this.nowMs),
      wallUs: () => START_US + this.#monotonicUs(this.nowMs) + this.clock.wallErrorMs * 1000,
      boot: () => boot,
      takeNtpSync: () => this.clock.ntpSynced,
    });
    const description = { device, recording: made.id, rows, cols, calibrationConfiguration: { unit: "kPa" } };
    const spool = await Spool.open({
      ...options,
      folder: this.folder,
      description,
      clock: clockWatch.anchor,
      nowMs,
      log,
    });
    const checkClock = (sinkTimeUs) => {
      const anchor = clockWatch.check(sinkTimeUs);
      if (anchor) spool.setClock(anchor);
    };
    const outbox = new SpoolOutbox(spool, nowMs, log);
    const transport = this.network.transportFor(() => uplink);
    const uplink = new Uplink({ ...options, outbox, transport, nowMs, log, random, onSinkTime: checkClock });
    this.recordings.push(made);
    this.gateway = { spool, outbox, uplink, checkClock, made };
    return this;
  }

  /** Lets time pass, with the mat sending unless `mat` is false. */
  async run(durationMs, { mat = true, stepMs = TICK_MS } = {}) {
    for (let left = durationMs; left > 0 && this.gateway; left -= stepMs) {
      const { spool, uplink, checkClock, made } = this.gateway;
      const { framesPerTick, rows, cols } = this.options;
      for (let frame = 0; mat && frame < framesPerTick; frame++) {
        const trueMs = this.nowMs + (frame * stepMs) / framesPerTick;
        spool.append(expectedCells(made.id, made.trueMs.length, rows * cols), this.#monotonicUs(trueMs));
        made.trueMs.push(trueMs);
      }
      this.nowMs += stepMs;
      if (this.nowMs >= this.#stall?.untilMs) this.endStall();
      checkClock();
      await this.#finishOrStall(spool.tick());
      if (this.gateway && this.online && !this.network.isUp) this.network.connect(uplink);
      if (!this.online) this.network.disconnect();
      await this.#exchange(uplink);
    }
  }

  /** With the mat silent, runs until the sink has answered for everything. */
  async drain() {
    const { outbox, spool } = this.gateway;
    await this.run(2000, { mat: false, stepMs: 500 });
    const busy = () =>
      [...outbox.owed()].length > 0 ||
      spool.catalogue.recordings.some((each) => !each.closed && each !== spool.recording);
    for (let seconds = 0; busy(); seconds++) {
      if (seconds === 2000) throw new Error(`Never drained:\n${this.log.lines.slice(-5).join("\n")}`);
      await this.run(1000, { mat: false, stepMs: 1000 });
    }
  }

  /** Every sync from now on waits until the time is up. */
  stallSyncs(durationMs) {
    this.endStall();
    const stall = { untilMs: this.nowMs + durationMs };
    const over = new Promise((resolve) => (stall.end = resolve));
    stall.reached = new Promise((reach) => {
      this.folder.before = (operation) => {
        if (!operation.startsWith("sync") || this.#stall !== stall) return undefined;
        reach();
        return over;
      };
    });
    this.#stall = stall;
  }

  endStall() {
    this.#stall?.end();
    this.#stall = undefined;
  }

  async stop() {
    const { spool } = this.gateway;
    this.endStall();
    this.network.disconnect();
    await spool.finish();
    const unsaved = await spool.close();
    this.gateway = undefined;
    return unsaved;
  }

  powerCut() {
    this.folder = this.folder.afterPowerCut(this.random);
    this.endStall();
    this.network.disconnect();
    this.gateway = undefined;
    this.#boots++;
  }

  /** The sink's audit of each recording. Throws if it holds any value that the mat did not send. */
  async atSink() {
    for (const { recording, seq, cells } of await this.framesAt("sink")) {
      if (!sameCells(cells, expectedCells(recording, seq, cells.length)))
        throw new Error(`Wrong values in frame ${seq} of ${recording}`);
    }
    return (await audit(new StoreArchive(this.store))).recordings;
  }

  async inSpool() {
    return audit(await SpoolArchive.open(this.folder, this.gateway !== undefined));
  }

  /** Frames with their corrected times, and their header's keys. */
  async framesAt(place) {
    const source =
      place === "sink" ? new StoreArchive(this.store) : await SpoolArchive.open(this.folder, false);
    const frames = [];
    for await (const entry of select(source, {})) {
      for (const frame of entry.frames ?? []) frames.push({ ...entry.header.fields, ...frame });
    }
    return frames;
  }

  #monotonicUs(trueMs) {
    return Math.round(trueMs * (1 + this.clock.drift) * 1000);
  }

  async #exchange(uplink) {
    await this.#finishOrStall(uplink.pump());
    for (const { topic, payload } of this.network.carryUp()) {
      if (this.sinkUp) this.receiver.receive(topic, payload, false);
    }
    await this.receiver.commit();
    this.network.carryDown();
    await this.#finishOrStall(uplink.pump());
  }

  #finishOrStall(work) {
    return this.#stall ? Promise.race([work, this.#stall.reached.then(() => setImmediate())]) : work;
  }
}

function expectedCells(recording, seq, count) {
  return cellsFor(seq + 100_003 * Number.parseInt(recording, 16), count);
}

/** A store whose commits are lost, as when the sink is killed or its disk is full. */
export function losingCommits(shouldLose, { claimsSuccess = false } = {}) {
  return (store) => ({
    async transaction(work) {
      let result = [];
      try {
        return await store.transaction(async (transaction) => {
          result = await work(transaction);
          if (shouldLose()) throw new Error("database or disk is full");
          return result;
        });
      } catch (error) {
        if (claimsSuccess) return result;
        throw error;
      }
    },
  });
}
