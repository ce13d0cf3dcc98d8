/**
 * Random histories of faults, checked against the promise: every committed frame reaches the sink
 * exactly once, or is declared lost with a reason that the history bears out; and a power cut costs
 * only frames that were not yet committed.
 */
import fc from "fast-check";
import { subtract, union } from "../../core/ranges.ts";
import { losingCommits, World } from "../support/world.ts";

const step = (kind, fields = {}) => fc.record({ kind: fc.constant(kind), ...fields });
const chance = fc.constantFrom(0, 0.1, 0.5);
const faults = fc.record({ drop: chance, repeat: chance, delay: chance });

const steps = fc.oneof(
  { weight: 8, arbitrary: step("record", { ms: fc.integer({ min: 100, max: 4000 }) }) },
  { weight: 4, arbitrary: step("powerCut", { afterOperations: fc.nat(12) }) },
  { weight: 2, arbitrary: step("link", { online: fc.boolean() }) },
  step("idle", { ms: fc.integer({ min: 1000, max: 12_000 }) }),
  step("restart"),
  step("restartConnected"),
  step("network", { up: faults, down: faults }),
  step("sink", { up: fc.boolean() }),
  step("sinkLosesCommits", { count: fc.integer({ min: 1, max: 3 }) }),
  step("diskError", {
    operation: fc.constantFrom(
      "append",
      "sync",
      "sync-folder",
      "create",
      "remove",
      "rename",
      "truncate",
      "list",
      "open",
      "read",
    ),
    times: fc.integer({ min: 1, max: 3 }),
  }),
  step("readOnly", { on: fc.boolean() }),
  step("quota", { spareBytes: fc.option(fc.nat(600), { nil: Infinity }) }),
  step("stall", { ms: fc.integer({ min: 500, max: 10_000 }) }),
  step("loseCursor"),
  step("flipBit"),
);

export const histories = fc.record({
  seed: fc.nat(),
  online: fc.boolean(),
  compression: fc.constantFrom("gzip", "none"),
  whenFull: fc.constantFrom("drop-oldest", "stop"),
  maxBytes: fc.constantFrom(1e9, 1e9, 8000),
  bufferBytes: fc.constantFrom(1e6, 15_000),
  segmentAgeMs: fc.constantFrom(1000, 3_600_000),
  batchFrames: fc.constantFrom(3, 20, 100),
  steps: fc.array(steps, { minLength: 4, maxLength: 25, size: "max" }),
});

/** Throws if the history breaks the promise, or else gives its world. `sabotage` breaks the system, to test the test. */
export async function checkHistory({ steps, online, ...options }, sabotage = {}) {
  const history = new History(new World({ ...options, framesPerTick: 2 }), sabotage);
  history.world.online = online;
  await history.world.boot();
  for (const { kind, ...details } of steps) await history[kind](details);
  await history.heal();
  await history.check();
  await history.world.store.close();
  return history.world;
}

class History {
  #commitsToLose = 0;
  /** By recording id: the frames that the spool had called committed when it ended. */
  #committed = new Map();
  /** Recordings in which the card has flipped a bit. */
  #corrupted = new Set();
  #diskTroubled = false;
  #diskEverTroubled = false;

  constructor(world, { noFsync = false, earlyAck = false }) {
    this.world = world;
    world.folder.ignoresSync = noFsync;
    world.useStore(
      world.store,
      losingCommits(() => this.#commitsToLose-- > 0, { claimsSuccess: earlyAck }),
    );
  }

  record = ({ ms }) => this.world.run(ms);
  idle = ({ ms }) => this.world.run(ms, { mat: false, stepMs: 500 });
  link = ({ online }) => Object.assign(this.world, { online });
  sink = ({ up }) => Object.assign(this.world, { sinkUp: up });
  network = (faults) => Object.assign(this.world.network, { faults });
  sinkLosesCommits = ({ count }) => (this.#commitsToLose = count);
  loseCursor = () => this.#whileOff(() => this.world.folder.put("cursor.json", Buffer.alloc(100)));
  restart = () => this.#whileOff(() => {});
  restartConnected = () => this.#whileOff(() => {}, { connected: true });
  diskError = ({ operation, times }) => this.#troubledDisk().fail(operation, "EIO", times);
  readOnly = ({ on }) => Object.assign(this.#troubledDisk(), { readOnly: on });
  quota = ({ spareBytes }) =>
    Object.assign(this.#troubledDisk(), { quotaBytes: this.world.folder.usedBytes + spareBytes });

  stall({ ms }) {
    this.#troubledDisk();
    this.world.stallSyncs(ms);
  }

  flipBit() {
    const { folder, random } = this.world;
    return this.#whileOff(() => {
      const names = folder.names(/\.ndjson(\.gz)?$/);
      const name = names[random(names.length)];
      const bytes = name && folder.read(name);
      if (!bytes?.length) return;
      bytes[random(bytes.length)] ^= 1 << random(8);
      folder.put(name, bytes);
      this.#corrupted.add(name.split("-")[2]);
    });
  }

  /** The power goes in the middle of the disk's work, after a few more operations. */
  async powerCut({ afterOperations }) {
    const { world } = this;
    const cut = () => {
      this.#noteEnd(world.gateway);
      world.powerCut();
      this.#diskTroubled = false;
    };
    const earlier = world.folder.before;
    let left = afterOperations;
    world.folder.before = (...operation) => (left-- === 0 ? cut() : earlier(...operation));
    await world.run(2000);
    if (world.gateway) cut();
    await world.boot();
  }

  async heal() {
    const { world } = this;
    this.#commitsToLose = 0;
    world.endStall();
    Object.assign(world.folder, { before: () => {}, readOnly: false, quotaBytes: Infinity });
    Object.assign(world, { online: true, sinkUp: true });
    world.network.faults = { up: {}, down: {} };
    // Long enough for the spool to retry a listing or a segment that failed.
    await world.run(35_000, { mat: false, stepMs: 5000 });
    await world.drain();
    this.#committed.set(world.made.id, [[0, world.made.trueMs.length]]);
  }

  async check() {
    const { world } = this;
    const atSink = await world.atSink();
    const frames = await world.framesAt("sink");
    ensure(
      new Set(frames.map(({ recording, seq }) => `${recording}/${seq}`)).size === frames.length,
      "a frame is doubled",
    );
    ensure(world.folder.syncsAfterFailure === 0, "a failed fsync was retried on the same file");

    for (const { id, trueMs } of world.recordings) {
      const { stored = [], lost = [] } = atSink.find(({ recording }) => recording === id) ?? {};
      ensure(subtract(stored, [[0, trueMs.length]]).length === 0, `${id} has frames that were never read`);
      const excused = union(
        lost.filter(({ reason }) => this.#explains(reason, id)).map(({ range }) => range),
      );
      const vanished = subtract(subtract(union(this.#committed.get(id)), stored), excused);
      ensure(
        vanished.length === 0,
        `committed frames ${JSON.stringify(vanished)} of ${id} vanished; lost: ${JSON.stringify(lost)}`,
      );
    }
  }

  #explains(reason, id) {
    const { maxBytes, whenFull, bufferBytes } = this.world.options;
    const mayOverflow = bufferBytes < 1e6 && id === this.world.made.id;
    if (this.#corrupted.has(id) && (reason === "damaged" || reason === "missing")) return true;
    if (reason === "spool-full" && maxBytes < 1e9 && (whenFull === "drop-oldest" || mayOverflow)) return true;
    return (reason === "spool-full" || reason === "disk-error") && mayOverflow && this.#diskEverTroubled;
  }

  /** Frames given up from the buffer were never committed. All others below `end` are claimed to be safe. */
  #noteEnd({ spool }) {
    const { made } = this.world;
    const { recording } = spool;
    const { maxBytes, whenFull } = this.world.options;
    const smooth = !this.#diskTroubled && maxBytes === 1e9;
    const givenUp =
      smooth || (whenFull === "drop-oldest" && !this.#diskTroubled)
        ? []
        : subtract([[0, recording.end]], union(recording.unsettled([[0, Infinity]]), recording.acknowledged));
    const dueEnd = made.trueMs.findLastIndex((trueMs) => trueMs < this.world.nowMs - 600) + 1;
    ensure(!smooth || recording.end >= dueEnd, "frames waited too long for their commit");
    this.#committed.set(made.id, subtract(union([[0, recording.end]]), givenUp));
  }

  async #whileOff(change, how) {
    const { gateway } = this.world;
    await this.world
      .stop(how)
      .catch((error) => ensure(/could not be saved/.test(error.message), error.stack));
    this.#noteEnd(gateway);
    change();
    await this.world.boot();
  }

  #troubledDisk() {
    this.#diskTroubled = this.#diskEverTroubled = true;
    return this.world.folder;
  }
}

function ensure(holds, problem) {
  if (!holds) throw new Error(problem);
}
