/**
 * Random histories of faults, checked against the promise: every committed frame reaches the sink
 * exactly once, or is declared lost with a reason that the history bears out; and a power cut costs
 * only frames that were not yet committed. A sink that loses data gets back what a spool still has,
 * unless it was erased. It gives frames in order and at their true times, and never calls a dead mat live.
 */
import { tendSightings } from "../../cloud-sink/presence.ts";
import { eraseDevice } from "../../cloud-sink/retention/erase-device.ts";
import { copyStore } from "../../cloud-sink/store/copy-store.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreMats } from "../../cloud-sink/store-mats.ts";
import { covers, intersect, subtract, union } from "../../core/ranges.ts";
import { encodeJson } from "../../core/wire/messages.ts";
import { isOverdue } from "../../core/wire/status.ts";
import { START_US } from "../support/frames.ts";
import { losingCommits, World } from "../support/world.ts";

/** What a sink's time is good for, and a step of the model more. */
const TRUE_WITHIN_MS = 2500;

/** Throws if the history breaks the promise, or else gives its world. `sabotage` breaks the system, to test the test. */
export async function checkHistory({ steps, online, hasNtp, ...options }, sabotage = {}) {
  const history = new History(new World({ ...options, framesPerTick: 2 }), sabotage);
  history.world.online = online;
  history.world.clock.ntpSynced = hasNtp;
  await history.world.boot();
  for (const { kind, ...details } of steps) {
    await history[kind](details);
    history.noteSinkClock();
  }
  await history.heal();
  await history.checkDelivery();
  await history.checkTimes();
  await history.checkLiveness();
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
  #sabotage;
  #backup;
  #hasSwapped = false;
  /** These five have ranges, by recording id. First, what a store had, or knew to be lost, when it was lost itself. */
  #lostWithStore = new Map();
  #inSpools = new Map();
  #erased = new Map();
  /** Only until a store is lost, which may come before the gateway has heard. */
  #stayErased = new Map();
  #timedByNtp = new Map();
  /** With both, the gateway may send erased frames before it has been told of them. */
  #cursorInDoubt = false;
  #answersInDoubt = false;
  /** Boots in which a sink's clock was wrong, or a wrong anchor came. */
  #misled = new Set();
  /** Boots in which both clocks were wrong alike. NTP overrules them only once it has lasted: see docs/time.md. */
  #misledAlike = new Set();

  constructor(world, sabotage) {
    this.world = world;
    this.#sabotage = sabotage;
    world.folder.ignoresSync = world.spareFolder.ignoresSync = Boolean(sabotage.noFsync);
    this.#startSink(world.store);
  }

  idle = ({ ms }) => this.world.run(ms, { mat: false, stepMs: 500 });
  link = ({ online }) => Object.assign(this.world, { online });
  sink = ({ up }) => Object.assign(this.#troubledWorld(), { sinkUp: up });
  network = (faults) => Object.assign(this.#troubledWorld().network, { faults });
  wrongClock = ({ errorMs }) => Object.assign(this.world.clock, { wallErrorMs: errorMs, ntpSynced: false });
  backUp = async () => (this.#backup = await copyOf(this.world.store));
  restart = () => this.#whileOff(() => {});
  restartConnected = () => this.#whileOff(() => {}, { connected: true });
  diskError = ({ operation, times }) => this.#troubledDisk().fail(operation, "EIO", times);
  readOnly = ({ on }) => Object.assign(this.#troubledDisk(), { readOnly: on });
  quota = ({ spareBytes }) =>
    Object.assign(this.#troubledDisk(), { quotaBytes: this.world.folder.usedBytes + spareBytes });

  async record({ ms }) {
    const { made, clock } = this.world;
    const start = made.trueMs.length;
    await this.world.run(ms);
    if (clock.ntpSynced) addTo(this.#timedByNtp, made.id, [[start, made.trueMs.length]]);
  }

  sinkLosesCommits({ count }) {
    this.#troubledWorld();
    this.#commitsToLose = count;
  }

  loseCursor() {
    this.#cursorInDoubt = true;
    return this.#whileOff(() => this.world.folder.put("cursor.json", Buffer.alloc(100)));
  }

  swapCards() {
    this.#hasSwapped = true;
    return this.#whileOff(() => {
      this.world.swapCards();
      // A card keeps its faults while it is out.
      this.#diskTroubled = this.#diskEverTroubled;
    });
  }

  ntp() {
    Object.assign(this.world.clock, { wallErrorMs: 0, ntpSynced: true });
    return this.idle({ ms: 1500 });
  }

  async sinkClock({ errorMs }) {
    const { world } = this;
    world.sinkClockErrorMs = errorMs;
    if (!this.#sabotage.trustsFuture) await tendSightings(world.store, world.sinkWallUs);
  }

  noteSinkClock() {
    const { sinkClockErrorMs, clock, made } = this.world;
    if (sinkClockErrorMs === 0) return;
    this.#misled.add(made.boot);
    if (sinkClockErrorMs === clock.wallErrorMs) this.#misledAlike.add(made.boot);
  }

  /** As from a gateway of the first release, whose clock was set wrongly just after NTP had synced. */
  strayAnchor({ errorMs }) {
    const { nowMs, made, receiver } = this.world;
    const [monotonicUs, wallUs] = [nowMs * 1000, START_US + (nowMs + errorMs) * 1000];
    const anchor = { boot: `boot${made.boot}`, monotonicUs, wallUs, confirmed: true };
    this.#misled.add(made.boot);
    receiver.receive("matlink/bed1/clock", encodeJson(anchor), false);
  }

  async loseStore({ restores }) {
    const { world } = this;
    await this.#noteHeld(this.#lostWithStore);
    this.#stayErased.clear();
    world.network.dropAcknowledgements();
    await world.store.close();
    this.#startSink(
      restores && this.#backup ? await copyOf(this.#backup) : new SqliteStore(":memory:", "write"),
    );
  }

  /** As the manual says: with the gateway stopped, and nothing of it still on its way. */
  erase() {
    const { world } = this;
    const { catalogue } = world.gateway.spool;
    return this.#whileOff(async () => {
      const { faults } = world.network;
      world.network.faults = { up: {}, down: {} };
      await world.exchange();
      world.network.faults = faults;
      for (const { recording, stored } of await this.#noteHeld(this.#erased)) {
        const { acknowledged = [] } = catalogue.find({ device: "bed1", recording }) ?? {};
        addTo(this.#stayErased, recording, intersect(stored, acknowledged));
      }
      await eraseDevice(world.store, "bed1");
      if (this.#sabotage.forgetsErasures) await world.store.database.run("DELETE FROM erasures");
      world.receiver.acknowledger.renewSinkId();
    });
  }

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
      this.#cursorInDoubt = true;
    };
    const earlier = world.folder.before;
    let left = afterOperations;
    world.folder.before = (...operation) => (left-- === 0 ? cut() : earlier(...operation));
    await world.run(2000);
    if (world.gateway) cut();
    await world.boot();
  }

  /** Each card in turn gets a right sink and a good link. */
  async heal() {
    await this.sinkClock({ errorMs: 0 });
    await this.#healCard();
    if (!this.#hasSwapped) return;
    await this.swapCards();
    await this.#healCard();
  }

  async #healCard() {
    const { world } = this;
    this.#commitsToLose = 0;
    world.endStall();
    Object.assign(world.folder, { before: () => {}, readOnly: false, quotaBytes: Infinity });
    Object.assign(world, { online: true, sinkUp: true });
    world.network.faults = { up: {}, down: {} };
    // As a sink greets the gateways whose retained status it finds.
    await world.run(500, { mat: false, stepMs: 500 });
    world.receiver.acknowledger.send("bed1", { receipts: [] });
    // Long enough for the spool to retry a listing or a segment that failed.
    await world.run(35_000, { mat: false, stepMs: 5000 });
    await world.drain();
    this.#committed.set(world.made.id, [[0, world.made.trueMs.length]]);
    for (const { recording, stored } of (await world.inSpool()).recordings)
      addTo(this.#inSpools, recording, stored);
  }

  async checkDelivery() {
    const { world } = this;
    const atSink = await world.atSink();
    const frames = await world.framesAt("sink");
    ensure(
      new Set(frames.map(({ recording, seq }) => `${recording}/${seq}`)).size === frames.length,
      "a frame is doubled",
    );
    ensure(
      world.folder.syncsAfterFailure + world.spareFolder.syncsAfterFailure === 0,
      "a failed fsync was retried on the same file",
    );

    for (const { id, trueMs } of world.recordings) {
      const { stored = [], lost = [] } = atSink.find(({ recording }) => recording === id) ?? {};
      // The losses of an erased recording need not be declared again, since that would bring back its name.
      if (this.#erased.has(id))
        addTo(this.#erased, id, subtract([[0, Infinity]], this.#inSpools.get(id) ?? []));
      ensure(subtract(stored, [[0, trueMs.length]]).length === 0, `${id} has frames that were never read`);
      const excused = union(
        lost.filter(({ reason }) => this.#explains(reason, id)).map(({ range }) => range),
        subtract(this.#lostWithStore.get(id) ?? [], this.#inSpools.get(id) ?? []),
        this.#erased.get(id) ?? [],
      );
      const back = intersect(stored, this.#stayErased.get(id) ?? []);
      ensure(
        back.length === 0 || (this.#cursorInDoubt && this.#answersInDoubt),
        `erased frames ${JSON.stringify(back)} of ${id} came back`,
      );
      const vanished = subtract(subtract(union(this.#committed.get(id)), stored), excused);
      ensure(
        vanished.length === 0,
        `committed frames ${JSON.stringify(vanished)} of ${id} vanished; lost: ${JSON.stringify(lost)}`,
      );
    }
  }

  async checkTimes() {
    const { world } = this;
    const { boot: lastBoot } = world.made;
    const madeById = new Map(world.recordings.map((made) => [made.id, made]));
    const frames = (await world.framesAt("sink")).filter(
      // A damaged header takes its anchor with it, and the frames say so.
      ({ recording, timeConfirmed }) => timeConfirmed || !this.#corrupted.has(recording),
    );
    const trueMsOf = ({ recording, seq }) => madeById.get(recording).trueMs[seq];
    const isRight = (frame) => Math.abs((frame.timeUs - START_US) / 1000 - trueMsOf(frame)) <= TRUE_WITHIN_MS;
    for (const frame of frames.filter((each) => !isRight(each))) {
      const { recording, seq } = frame;
      const { boot } = madeById.get(recording);
      const hasBeenTold = boot === lastBoot && !this.#misled.has(boot);
      const wasTimed =
        !this.#misledAlike.has(boot) && covers(this.#timedByNtp.get(recording) ?? [], [seq, seq + 1]);
      ensure(!hasBeenTold && !wasTimed, `frame ${seq} of ${recording} is at a wrong time`);
    }
    // Unless the headers link all of the recordings into one chain, only times tell the order.
    const links = new Map(frames.map(({ recording, follows }) => [recording, follows]));
    const followed = new Set([...links.values()].filter((id) => links.has(id)));
    if (followed.size < links.size - 1 && !frames.every(isRight)) return;
    for (const [index, frame] of frames.entries())
      ensure(trueMsOf(frame) >= trueMsOf(frames[index - 1] ?? frame), `${frame.recording} is out of order`);
  }

  async checkLiveness() {
    const { world } = this;
    const isLive = async () => {
      const [{ status, seenUs }] = await new StoreMats(world.store).reports();
      return status.state === "online" && !status.problem && !isOverdue(seenUs, world.sinkWallUs);
    };
    // A status that the network held back over a restart looks like a twin's, until it is overdue.
    if (this.#answersInDoubt) await world.run(120_000, { mat: false, stepMs: 30_000 });
    await world.run(6000, { mat: false, stepMs: 1000 });
    ensure(await isLive(), "a gateway that runs is not live");
    world.powerCut();
    await world.exchange();
    ensure(!(await isLive()), "a dead gateway is live");
  }

  #startSink(store) {
    const { earlyAck, keepsSinkId } = this.#sabotage;
    const { world } = this;
    world.useStore(
      store,
      losingCommits(() => this.#commitsToLose-- > 0, { claimsSuccess: earlyAck }),
    );
    const { acknowledger } = world.receiver;
    const send = acknowledger.send.bind(acknowledger);
    if (keepsSinkId) acknowledger.send = (device, content) => send(device, { ...content, sink: "same" });
  }

  async #noteHeld(rangesById) {
    const held = await this.world.atSink();
    for (const { recording, stored, lost } of held)
      addTo(rangesById, recording, [...stored, ...lost.map(({ range }) => range)]);
    return held;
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
    await change();
    await this.world.boot();
  }

  #troubledWorld() {
    this.#answersInDoubt = true;
    return this.world;
  }

  #troubledDisk() {
    this.#diskTroubled = this.#diskEverTroubled = this.#cursorInDoubt = true;
    return this.world.folder;
  }
}

async function copyOf({ database }) {
  const copy = new SqliteStore(":memory:", "write");
  await copyStore(database, copy.database);
  return copy;
}

function addTo(rangesById, id, ranges) {
  rangesById.set(id, union(rangesById.get(id) ?? [], ranges));
}

function ensure(holds, problem) {
  if (!holds) throw new Error(problem);
}
