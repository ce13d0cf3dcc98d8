/** The real gateway, receiver and SQLite store, joined by a fake disk and a fake network, in simulated time. */
import { setImmediate } from "node:timers/promises";
import { Receiver } from "../../cloud-sink/ingest/receiver.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { DEFAULT_CODEC } from "../../core/codec/codec.ts";
import { audit } from "../../core/recording/audit.ts";
import { sameCells } from "../../core/recording/frame.ts";
import { select } from "../../core/recording/selection.ts";
import { Gateway } from "../../edge/gateway.ts";
import { TICK_MS } from "../../edge/spool/spool.ts";
import { SpoolArchive } from "../../edge/spool/spool-archive.ts";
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
  sinkClockErrorMs = 0;
  folder = new MemoryFolder();
  /** The card of another Pi, which has the same device id. */
  spareFolder = new MemoryFolder();
  log = recordingLog();
  online = true;
  sinkUp = true;
  /** Each recording so far: its id, and the true time of each frame read. */
  recordings = [];
  /** While one runs. */
  gateway;
  /** Its link to the broker. */
  link;
  #sendFrame;
  #timer;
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
    this.store = store;
    this.receiver = new Receiver({
      store: wrap(store),
      transport: this.network.sinkTransport,
      prefix: "matlink",
      wallUs: () => this.sinkWallUs,
      log: this.log,
    });
  }

  get sinkWallUs() {
    return START_US + (this.nowMs + this.sinkClockErrorMs) * 1000;
  }

  /** The recording of the latest boot. */
  get made() {
    return this.recordings.at(-1);
  }

  async boot(changes = {}) {
    const options = Object.assign(this.options, changes);
    const { device, rows, cols } = options;
    this.recordings.push({
      id: (this.recordings.length + 1).toString(16).padStart(16, "0"),
      trueMs: [],
      boot: this.#boots,
    });
    this.gateway = await Gateway.start({
      device,
      softwareVersion: "0",
      calibrationConfiguration: { unit: "kPa" },
      mat: {
        size: { rows, cols },
        simulated: false,
        start: (listener) => (this.#sendFrame = listener),
        stop: async () => undefined,
        health: () => ({ state: "reading", badFrames: 0 }),
      },
      spool: { ...options, folder: this.folder },
      broker: options,
      host: this.#host(),
      log: this.log,
    });
    return this;
  }

  /** Lets time pass, with the mat sending unless `mat` is false. The gateway's timer fires in each step. */
  async run(durationMs, { mat = true, stepMs = TICK_MS } = {}) {
    for (let left = durationMs; left > 0 && this.gateway; left -= stepMs) {
      const { made } = this;
      const { framesPerTick, rows, cols } = this.options;
      for (let frame = 0; mat && frame < framesPerTick; frame++) {
        const trueMs = this.nowMs + (frame * stepMs) / framesPerTick;
        this.#sendFrame(expectedCells(made.id, made.trueMs.length, rows * cols), this.#monotonicUs(trueMs));
        made.trueMs.push(trueMs);
      }
      this.nowMs += stepMs;
      if (this.nowMs >= this.#stall?.untilMs) this.endStall();
      await this.#tick();
      if (this.gateway && this.online && !this.network.isUp) this.network.connect(this.link);
      if (!this.online) this.network.disconnect();
      await this.exchange();
    }
  }

  /** With the mat silent, runs until the sink has answered for everything. */
  async drain() {
    const { spool } = this.gateway;
    await this.run(2000, { mat: false, stepMs: 500 });
    const isOwed = (each) =>
      each.unsettled([[0, each === spool.recording ? spool.buffer.end : each.end]]).length > 0 ||
      each.unreportedLosses().length > 0 ||
      (!each.closed && each !== spool.recording);
    for (let seconds = 0; spool.catalogue.recordings.some(isOwed); seconds++) {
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

  /**
   * The link goes first, which leaves frames on their way, unless `connected` lets the gateway wait for them.
   * Rejects as the gateway does, if its last frames reached neither the disk nor the sink.
   */
  async stop({ connected = false } = {}) {
    this.endStall();
    if (!connected) this.network.disconnect();
    await this.gateway.stop().finally(() => (this.gateway = undefined));
  }

  powerCut() {
    this.folder = this.folder.afterPowerCut(this.random);
    this.endStall();
    this.network.disconnect();
    this.gateway = undefined;
    this.#boots++;
  }

  /** While no gateway runs. */
  swapCards() {
    [this.folder, this.spareFolder] = [this.spareFolder, this.folder];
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

  #host() {
    const boot = `boot${this.#boots}`;
    const { id } = this.made;
    return {
      clock: {
        monotonicUs: () => this.#monotonicUs(this.nowMs),
        wallUs: () => START_US + this.#monotonicUs(this.nowMs) + this.clock.wallErrorMs * 1000,
        boot: () => boot,
        takeNtpSync: () => this.clock.ntpSynced,
      },
      board: { read: async () => ({}) },
      every: (_intervalMs, work, signal) => (this.#timer = { work, signal }),
      sleep: (durationMs) => {
        this.nowMs += Math.max(durationMs, TICK_MS);
        return this.exchange();
      },
      lock: async () => ({ answerWith: () => undefined, release: async () => undefined }),
      newId: () => id,
      random: this.random,
      openLink: async (options) => (this.link = this.network.openLink(options)),
    };
  }

  /** Carries what is on its way, with no time passing. */
  async exchange() {
    await this.#tick();
    for (const { topic, payload } of this.network.carryUp()) {
      if (this.sinkUp) this.receiver.receive(topic, payload, false);
    }
    await this.receiver.commit();
    this.network.carryDown();
    await this.#tick();
  }

  /** A message sets off work that nobody awaits. One more tick, with no time passed, joins it. */
  #tick() {
    if (!this.gateway || this.#timer.signal.aborted) return setImmediate();
    const work = this.#timer.work();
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
      let result = new Map();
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
