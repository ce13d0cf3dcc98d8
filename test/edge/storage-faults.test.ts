import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { countOf, union } from "../../core/ranges.ts";
import { World } from "../support/world.ts";

const SEGMENTS = /\.ndjson(\.gz)?$/;

/** A gateway that recorded 1,000 frames offline, and then stopped or lost its power. */
async function recordedOffline({ cut = false, ...options } = {}) {
  const world = await new World(options).boot();
  world.online = false;
  await world.run(10_000);
  await world.gateway.spool.commit();
  if (cut) world.powerCut();
  else await world.stop();
  return world;
}

/** Starts the gateway again with a network, and gives the sink's view of the first recording. */
async function deliver(world) {
  world.online = true;
  await world.boot();
  await world.drain();
  return (await world.atSink())[0];
}

function edit(world, index, change) {
  const name = world.folder.names(SEGMENTS).at(index);
  const bytes = change(world.folder.read(name));
  world.folder.put(name, bytes);
  return bytes;
}

const everything = ({ stored, lost }) =>
  union(
    stored,
    lost.map(({ range }) => range),
  );
const flipped = (bytes, ...offsets) => offsets.reduce((sofar, at) => sofar.with(at, sofar[at] ^ 4), bytes);

describe.each([
  { compression: "gzip", unit: 40 },
  { compression: "none", unit: 1 },
])("damage to a $compression spool", ({ compression, unit }) => {
  const textOf = (world, name) =>
    String(compression === "gzip" ? gunzipSync(world.folder.read(name)) : world.folder.read(name));

  test("a torn tail costs only its own commit, is kept aside and is declared", async () => {
    const world = await recordedOffline({ compression, cut: true });
    const torn = edit(world, -1, (bytes) => bytes.subarray(0, -20));
    expect(await world.inSpool()).toMatchObject({ whole: false, frames: 1000 - unit });
    expect(await deliver(world)).toMatchObject({
      stored: [[0, 1000 - unit]],
      lost: [{ range: [1000 - unit, Infinity], reason: "damaged" }],
    });
    const [segment, aside] = world.folder.names(/^000001.*ndjson/);
    expect(Buffer.concat([world.folder.read(segment), world.folder.read(aside)])).toEqual(torn);
    expect(textOf(world, segment).split("\n")).toHaveLength(1002 - unit);
  });

  test("after a clean stop, a torn tail is declared to the frame", async () => {
    const world = await recordedOffline({ compression });
    edit(world, -1, (bytes) => bytes.subarray(0, -20));
    expect((await deliver(world)).lost).toEqual([{ range: [1000 - unit, 1000], reason: "damaged" }]);
  });

  test("a zero-filled tail costs no frame", async () => {
    const world = await recordedOffline({ compression, cut: true });
    edit(world, -1, (bytes) => Buffer.concat([bytes, Buffer.alloc(8192)]));
    expect(await deliver(world)).toMatchObject({ stored: [[0, 1000]], lost: [{ range: [1000, Infinity] }] });
  });

  test.each([
    ["zero-filled", (bytes) => bytes.fill(0)],
    ["empty", () => Buffer.alloc(0)],
  ])("a whole file that is %s is declared, and the segments round it arrive", async (_, change) => {
    const world = await recordedOffline({ compression, segmentAgeMs: 2000 });
    edit(world, 1, change);
    expect(await deliver(world)).toMatchObject({
      stored: [
        [0, 200],
        [400, 1000],
      ],
      lost: [{ range: [200, 400], reason: "damaged" }],
    });
  });

  test("flipped bits mid-segment cost only their commits, and those after them arrive", async () => {
    const world = await recordedOffline({ compression, segmentAgeMs: 8000 });
    edit(world, 0, (bytes) => flipped(bytes, bytes.length >> 2, bytes.length >> 1));
    const recording = await deliver(world);
    expect(recording.lost.map(({ range, reason }) => [countOf([range]), reason])).toEqual([
      [unit, "damaged"],
      [unit, "damaged"],
    ]);
    expect(everything(recording)).toEqual([[0, 1000]]);
    expect(world.folder.names(/\.damaged$/)).toHaveLength(1);
    expect(await world.inSpool()).toMatchObject({ damage: [], recordings: [{ lost: recording.lost }] });
  });

  test("no flipped bit anywhere in a segment delivers a wrong value or loses a frame undeclared", async () => {
    const original = await new World({ compression, framesPerTick: 1 }).boot();
    original.online = false;
    await original.run(unit === 1 ? 200 : 800);
    await original.stop();
    const [name] = original.folder.names(SEGMENTS);
    const total = original.recordings[0].trueMs.length;
    for (let at = 0; at < original.folder.read(name).length; at++) {
      const world = new World({ compression });
      world.recordings.push(original.recordings[0]);
      for (const each of original.folder.names()) world.folder.put(each, original.folder.read(each));
      edit(world, 0, (bytes) => flipped(bytes, at));
      expect(everything(await deliver(world)), `byte ${at}`).toEqual([[0, total]]);
    }
  });

  test("a damaged header costs no frame, and a sibling supplies the calibration", async () => {
    const world = await recordedOffline({ compression, segmentAgeMs: 2000 });
    edit(world, -1, (bytes) => flipped(bytes, 100));
    expect(await deliver(world)).toMatchObject({ stored: [[0, 1000]], lost: [] });
    const [header] = textOf(world, world.folder.names(SEGMENTS).at(-1)).split("\n");
    expect(JSON.parse(header).calibrationConfiguration).toEqual({ unit: "kPa" });
  });

  test("with the only header damaged, the frames arrive under one marked as rebuilt", async () => {
    const world = await recordedOffline({ compression });
    edit(world, 0, (bytes) => flipped(bytes, 100));
    expect((await deliver(world)).stored).toEqual([[0, 1000]]);
    expect((await world.framesAt("sink"))[0]).toMatchObject({ rebuilt: true, rows: 2, cols: 3 });
  });
});

test("an unreadable sector costs only the commits on it, and its segment is left as it is", async () => {
  const world = await recordedOffline({ rows: 8, cols: 8 });
  const [name] = world.folder.names(SEGMENTS);
  const original = world.folder.read(name);
  world.folder.before = (operation, file, [start, end] = []) => {
    if (operation === "read" && file === name && start <= 50_000 && end > 50_000) {
      throw Object.assign(new Error("EIO"), { code: "EIO" });
    }
  };
  await deliver(world);
  await world.run(120_000, { mat: false, stepMs: 1000 });
  const [recording] = await world.atSink();
  expect(everything(recording)).toEqual([[0, 1000]]);
  expect(recording.frames).toBeGreaterThanOrEqual(920);
  expect(recording.lost).toMatchObject([{ reason: "damaged" }]);
  expect(world.folder.read(name).equals(original)).toBe(true);
});

test.each([2000, 600_000])("a card that fails every read for %d ms loses nothing", async (durationMs) => {
  const world = await recordedOffline({ segmentAgeMs: 2000 });
  world.online = true;
  await world.boot();
  world.folder.fail("read", "EIO", Infinity);
  await world.run(durationMs, { mat: false, stepMs: 1000 });
  world.folder.before = () => {};
  await world.run(40_000, { mat: false, stepMs: 1000 });
  expect((await world.atSink())[0]).toMatchObject({ stored: [[0, 1000]], lost: [] });
});

test("a segment that cannot be opened stays pending, and does not block the rest", async () => {
  const world = await recordedOffline({ segmentAgeMs: 2000 });
  const [name] = world.folder.names(SEGMENTS);
  let opens = 0;
  world.folder.before = (operation, file) => {
    if (operation === "open" && file === name && ++opens) throw new Error("EACCES: permission denied");
  };
  world.online = true;
  await world.boot();
  await world.run(10_000, { mat: false, stepMs: 500 });
  expect(await world.atSink()).toMatchObject([{ stored: [[200, 1000]], pending: [[0, 200]], lost: [] }]);
  // It is passed over for a while, and not tried at every tick.
  opens = 0;
  await world.run(10_000, { mat: false });
  expect(opens).toBe(0);
  world.folder.before = () => {};
  await world.run(40_000, { mat: false, stepMs: 1000 });
  expect((await world.atSink())[0].stored).toEqual([[0, 1000]]);
});

test("segments that someone deleted are declared missing", async () => {
  const world = await recordedOffline({ segmentAgeMs: 2000 });
  for (const index of [4, 2, 0]) world.folder.delete(world.folder.names(SEGMENTS)[index]);
  expect((await deliver(world)).lost).toEqual(
    [
      [0, 200],
      [400, 600],
      [800, 1000],
    ].map((range) => ({ range, reason: "missing" })),
  );
});

test.each([
  ["missing", (folder) => folder.delete("cursor.json")],
  ["empty", (folder) => folder.put("cursor.json", "")],
  ["zero-filled", (folder) => folder.put("cursor.json", folder.read("cursor.json").fill(0))],
  [
    "claiming too much",
    (folder) =>
      folder.put("cursor.json", String(folder.read("cursor.json")).replace(/\[\[0,\d+\]\]/, "[[0,2000]]")),
  ],
])("a cursor that is %s counts as none, and costs neither a loss nor a resend", async (_, spoil) => {
  const world = await new World().boot();
  await world.run(10_000);
  world.online = false;
  await world.run(10_000);
  await world.stop();
  spoil(world.folder);
  expect((await world.inSpool()).recordings[0].pending).toEqual([[0, 2000]]);
  expect(await deliver(world)).toMatchObject({ stored: [[0, 2000]], lost: [] });
  expect(world.receiver.counts.repeatedFrames).toBe(0);
});

test("a lost cursor does not make removed history look lost, nor resend what the sink says it has", async () => {
  const world = await new World({ maxBytes: 200_000 }).boot();
  await world.run(200_000);
  await world.drain();
  await world.stop();
  world.folder.delete("cursor.json");
  expect(await deliver(world)).toMatchObject({ stored: [[0, 20_000]], lost: [] });
  await world.stop();
  const { whole, frames } = await world.inSpool();
  expect(whole).toBe(true);
  expect(frames).toBeLessThan(10_000);
});

test("a stranger's files are neither read nor removed", async () => {
  const world = await recordedOffline({ maxBytes: 100_000 });
  const strangers = ["notes.txt", "old.ndjson.gz", ".DS_Store", `${world.folder.names(SEGMENTS)[0]}.bak`];
  for (const name of strangers) world.folder.put(name, "hello");
  expect(await deliver(world)).toMatchObject({ stored: [[0, 1000]], lost: [] });
  await world.run(100_000);
  expect(world.folder.names(/^000001.*gz$/)).toEqual([]);
  expect(strangers.map((name) => String(world.folder.read(name)))).toEqual(strangers.map(() => "hello"));
});

describe.each([
  {
    fault: "a full disk",
    problem: "the disk is full",
    reason: "spool-full",
    begin: ({ folder }) => (folder.quotaBytes = 10),
  },
  {
    fault: "a failing fsync",
    problem: "EIO",
    reason: "disk-error",
    begin: ({ folder }) => folder.fail("sync", "EIO", Infinity),
  },
  {
    fault: "a read-only filesystem",
    problem: "read-only",
    reason: "disk-error",
    begin: ({ folder }) => (folder.readOnly = true),
  },
  {
    fault: "a stalled sync",
    problem: "slow to sync",
    reason: "disk-error",
    begin: (world) => world.stallSyncs(10_000),
  },
])("ten seconds of $fault", ({ problem, reason, begin }) => {
  async function suffer(online, options) {
    const world = await new World(options).boot();
    world.online = online;
    await world.run(2000);
    begin(world);
    await world.run(9900);
    const { spool } = world.gateway;
    const during = {
      problem: spool.problem,
      bufferBytes: spool.buffer.bytes,
      atSink: world.receiver.counts.frames,
    };
    Object.assign(world.folder, { quotaBytes: Infinity, readOnly: false, before: () => {} });
    await world.run(3100);
    world.online = true;
    await world.drain();
    expect(during.problem).toContain(problem);
    expect(spool.problem).toBeUndefined();
    expect(world.folder.syncsAfterFailure).toBe(0);
    return { world, during, recording: (await world.atSink())[0] };
  }

  test("lose nothing that the buffer can hold, and the spool recovers by itself", async () => {
    const { world, recording } = await suffer(false);
    expect(recording).toMatchObject({ stored: [[0, 1500]], lost: [] });
    world.powerCut();
    expect(await world.inSpool()).toMatchObject({ frames: 1500, damage: [] });
  });

  test("do not stop the upload, even past the buffer", async () => {
    const { during, recording } = await suffer(true, { bufferBytes: 120_000 });
    expect(during.atSink).toBeGreaterThan(950);
    expect(recording).toMatchObject({ stored: [[0, 1500]], lost: [] });
  });

  test("offline, overflow a bounded buffer and declare what overflowed", async () => {
    const { during, recording } = await suffer(false, { bufferBytes: 120_000 });
    expect(during.bufferBytes).toBeLessThanOrEqual(120_000);
    expect(recording.lost).toMatchObject([{ reason }]);
    expect(everything(recording)).toEqual([[0, 1500]]);
  });
});

test("a short write leaves no torn commit behind", async () => {
  const world = await new World().boot();
  world.online = false;
  await world.run(2000);
  world.folder.quotaBytes = world.folder.usedBytes + 100;
  await world.run(1000);
  world.folder.quotaBytes = Infinity;
  await world.run(2000);
  await world.stop();
  expect(await world.inSpool()).toMatchObject({ whole: true, frames: 500 });
});

test("a gateway starts on a read-only spool, and uploads both what is there and what it reads", async () => {
  const world = await recordedOffline({ cut: true });
  edit(world, -1, (bytes) => bytes.subarray(0, -20));
  world.folder.readOnly = true;
  world.online = true;
  await world.boot();
  await world.run(5000);
  await world.drain();
  expect(await world.atSink()).toMatchObject([
    { frames: 960, lost: [{ reason: "damaged" }] },
    { frames: 500 },
  ]);
});

test("a stop says how many frames reached neither the disk nor the sink", async () => {
  const world = await new World().boot();
  world.online = false;
  await world.run(2000);
  world.folder.readOnly = true;
  await world.run(1000);
  await expect(world.stop()).rejects.toThrow("The last 100 frames could not be saved");
});

test("starting on a long backlog opens no segment before the first new frame, and one at a time after", async () => {
  const world = await recordedOffline({ segmentAgeMs: 100 });
  const opened = [];
  let mostOpen = 0;
  world.folder.before = (operation, name) => {
    if (operation === "open") opened.push(name);
    mostOpen = Math.max(mostOpen, world.folder.openFiles);
  };
  world.online = true;
  await world.boot();
  expect(opened).toEqual(["cursor.json"]);
  await world.drain();
  expect(world.folder.names(SEGMENTS)).toHaveLength(25);
  expect(mostOpen).toBeLessThanOrEqual(3);
  expect((await world.atSink())[0].frames).toBe(1000);
});
