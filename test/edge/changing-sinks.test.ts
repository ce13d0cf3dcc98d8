/** A gateway whose sink forgets, changes or is barred to a former name, in simulated time. */
import { expect, test } from "vitest";
import { eraseDevice } from "../../cloud-sink/retention/erase-device.ts";
import { eraseWindow, findInWindow } from "../../cloud-sink/retention/erase-window.ts";
import { copyStore } from "../../cloud-sink/store/copy-store.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { encodeJson } from "../../core/wire/messages.ts";
import { START_US } from "../support/frames.ts";
import { World } from "../support/world.ts";

const newStore = () => new SqliteStore(":memory:", "write");

async function backupOf({ database }) {
  const backup = newStore();
  await copyStore(database, backup.database);
  return backup;
}

async function recorded(durationMs, options) {
  const world = await new World({ framesPerTick: 1, ...options }).boot();
  await world.run(durationMs);
  await world.drain();
  return world;
}

async function settled(world) {
  await world.run(3000);
  await world.drain();
  return world.atSink();
}

const whole = ({ recordings }) =>
  recordings.map(({ trueMs }) => ({ stored: [[0, trueMs.length]], pending: [], lost: [] }));

/** Makes its sink one of the first release, which gives no id and no inventory. */
function ageSink({ network }) {
  const { publish } = network.sinkTransport;
  network.sinkTransport.publish = (topic, payload) => {
    const { timeUs, receipts } = JSON.parse(Buffer.from(payload));
    publish(topic, encodeJson({ timeUs, receipts: receipts.filter(({ inventory }) => !inventory) }));
  };
  return () => Object.assign(network.sinkTransport, { publish });
}

test.each([
  ["runs", () => undefined],
  ["is off", (world) => world.stop()],
])("a sink that loses its store while the gateway %s gets every recording again", async (_, meanwhile) => {
  const world = await recorded(2000);
  for (let restarts = 0; restarts < 10; restarts++) {
    await world.stop({ connected: true });
    await (await world.boot()).run(1000);
  }
  await world.drain();
  await meanwhile(world);
  world.useStore(newStore());
  if (!world.gateway) await world.boot();
  expect(await settled(world)).toMatchObject(whole(world));
  expect(world.log.lines).toContainEqual(expect.stringMatching(/sink lacks \d+ frames.*Sending them again/));
});

test("a restored sink gets just what came after its backup, and a restarted one nothing", async () => {
  const world = await recorded(5000);
  const backup = await backupOf(world.store);
  await world.run(5000);
  await world.drain();
  world.useStore(world.store);
  await settled(world);
  expect(world.network.batches("backlog")).toEqual([]);
  world.useStore(backup);
  expect(await settled(world)).toMatchObject(whole(world));
  expect(world.network.batches("backlog").map(({ range }) => range)).toEqual([[50, 130]]);
});

test("a gateway that restarts beside the same sink asks nothing", async () => {
  const world = await recorded(2000);
  await world.stop({ connected: true });
  world.network.sent.length = 0;
  await settled(await world.boot());
  const probes = world.network.sent.filter(({ channel }) => channel === "probe");
  expect(probes.map(({ payload }) => Buffer.from(payload).toString())).toEqual(["{}"]);
});

test("what has left the spool is declared to a sink that lost it, and is no loss of the spool's", async () => {
  const world = await recorded(60_000, { maxBytes: 30_000, framesPerTick: 5 });
  world.useStore(newStore());
  const [{ stored, lost, pending }] = await settled(world);
  expect({ lost, pending }).toEqual({
    lost: [{ range: [0, stored[0][0]], reason: "released" }],
    pending: [],
  });
  expect(stored).toEqual([[expect.toSatisfy((seq) => seq > 0), world.made.trueMs.length]]);
  expect(await world.inSpool()).toMatchObject({ whole: true });
});

test.each([
  ["is kept", () => undefined],
  ["is lost", (folder) => folder.delete("cursor.json")],
])(
  "an erased device is not sent again, then or to an empty store, though the cursor %s",
  async (_, change) => {
    const world = await recorded(5000);
    await world.stop({ connected: true });
    change(world.folder);
    await eraseDevice(world.store, "bed1");
    world.useStore(await backupOf(world.store));
    await world.boot();
    expect(await settled(world)).toMatchObject([{ recording: world.made.id }]);
    world.useStore(newStore());
    expect(await settled(world)).toMatchObject([{ recording: world.made.id, stored: [[0, 60]] }]);
  },
);

test("an erased window is left out when the rest is sent again", async () => {
  const world = await recorded(9000);
  const window = { device: "bed1", fromUs: START_US + 2e6, toUs: START_US + 5e6 };
  await eraseWindow(world.store, await findInWindow(world.store, window));
  world.useStore(world.store);
  await settled(world);
  world.useStore(newStore());
  expect(await settled(world)).toMatchObject([
    { stored: [[0, 20], expect.arrayContaining([50])], lost: [{ range: [20, 50], reason: "expired" }] },
  ]);
});

test("what a sink of the first release may have erased is not sent to its successor", async () => {
  const world = new World({ framesPerTick: 1 });
  const upgrade = ageSink(world);
  await (await world.boot()).run(5000);
  await world.drain();
  await world.stop({ connected: true });
  upgrade();
  world.useStore(newStore());
  expect(await settled(await world.boot())).toMatchObject([{ recording: world.made.id }]);
  expect(world.log.lines).toContainEqual(
    expect.stringMatching(/lacks 50 frames.*`matlink upload` sends them/),
  );
});

test.each([
  ["that gives its id", () => undefined],
  ["of the first release", ageSink],
])("refused frames are offered to the next sink %s, and not to the same one again", async (_, age) => {
  const world = new World({ framesPerTick: 1 });
  age(world);
  const taken = { device: "bed1", recording: "1".padStart(16, "0") };
  const state = { size: { rows: 9, cols: 9 }, stored: [], awaitingHeader: {}, expired: [], forgotten: [] };
  await world.store.transaction((writer) => writer.putRecording(taken, state));
  await (await world.boot()).run(30_000);
  await world.drain();
  expect(world.gateway.status().spool.lostFrames).toBe(300);
  expect(world.network.batches("backlog")).toEqual([]);
  world.useStore(newStore());
  // As a sink greets the gateways whose retained status it finds.
  world.receiver.acknowledger.send("bed1", { receipts: [] });
  await world.run(1000, { mat: false });
  expect(await world.atSink()).toMatchObject(whole(world));
  expect(world.gateway.status().spool.lostFrames).toBe(0);
});

async function renamed(options) {
  const world = Object.assign(new World({ framesPerTick: 1, ...options }), { online: false });
  await (await world.boot()).run(5000);
  await world.stop();
  return Object.assign(await world.boot({ device: "bed2" }), { online: true });
}

test.each(["sink", "broker"])(
  "frames of a former name are sent under it, released on the %s",
  async (releaseOn) => {
    const world = await renamed({ releaseOn });
    expect(await settled(world)).toMatchObject([{ device: "bed1", stored: [[0, 50]] }, { device: "bed2" }]);
  },
);

test.each([
  ["state", 1],
  ["drop", 1],
  ["hang-up", 2],
])(
  "a former name that the broker denies, by %s, holds nothing up and loses nothing",
  async (denial, connections) => {
    const world = await renamed();
    Object.assign(world.network, { denied: /bed1/, denial });
    await world.run(300_000, { stepMs: 500 });
    expect(await world.atSink()).toMatchObject([{ device: "bed2", pending: [] }]);
    expect(world.gateway.status()).toMatchObject({ uplink: { state: "sending" }, spool: { lostFrames: 0 } });
    expect(world.network.connections).toBe(connections);
    expect(
      world.log.lines.filter((line) => /of bed1.*matlink upload SPOOL --unsent --device bed2/.test(line)),
    ).toHaveLength(1);
    world.network.denied = /^$/;
    await world.stop({ connected: true });
    expect((await settled(await world.boot()))[0]).toMatchObject({ device: "bed1", stored: [[0, 50]] });
  },
);

test("a receipt for another sender's batch releases nothing", async () => {
  const world = Object.assign(new World({ framesPerTick: 1 }), { sinkUp: false });
  await (await world.boot()).run(2000);
  const receipt = { recording: world.made.id, stored: [[0, 10]] };
  world.receiver.acknowledger.send("bed1", { receipts: [{ ...receipt, batch: 7 }] });
  await world.run(100);
  expect(world.gateway.spool.recording.acknowledged).toEqual([]);
});
