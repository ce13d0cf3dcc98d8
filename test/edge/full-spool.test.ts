import { describe, expect, test } from "vitest";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { countOf, union } from "../../core/ranges.ts";
import { summarise } from "../../core/summary/summarise-source.ts";
import { SpoolArchive } from "../../edge/spool/spool-archive.ts";
import { spoolStatusOf } from "../../edge/status.ts";
import { testHeader } from "../support/frames.ts";
import { World } from "../support/world.ts";

/** Each gives the spool 60,000 bytes: about 1,600 frames. */
const BOUNDS = [
  { bound: "the byte cap", options: { maxBytes: 60_000 }, capacityBytes: 1e9 },
  { bound: "the free-space floor", options: { minFreeBytes: 40_000 }, capacityBytes: 100_000 },
];

describe.each(BOUNDS)("at $bound", ({ options, capacityBytes }) => {
  async function start(more) {
    const world = new World({ ...options, bufferBytes: 120_000, ...more });
    world.folder.capacityBytes = capacityBytes;
    return world.boot();
  }

  /** Full, reconnect, drain, and room again. */
  async function overflowAndRecover(world) {
    world.online = false;
    await world.run(60_000);
    expect(world.gateway.spool.catalogue.usedBytes).toBeLessThanOrEqual(60_000);
    const [{ lost: lostInSpool }] = (await world.inSpool()).recordings;
    world.online = true;
    await world.run(40_000);
    await world.drain();
    const [recording] = await world.atSink();
    expect(world.gateway.spool.problem).toBeUndefined();
    expect(
      union(
        recording.stored,
        recording.lost.map(({ range }) => range),
      ),
    ).toEqual([[0, 10_000]]);
    expect((await world.inSpool()).recordings[0].stored.at(-1)[1]).toBe(10_000);
    return { ...recording, lostInSpool };
  }

  test("acknowledged history goes first, and that is no loss", async () => {
    const world = await start({ whenFull: "stop" });
    await world.run(60_000);
    world.online = false;
    await world.run(15_000);
    world.online = true;
    await world.drain();
    await world.stop();
    expect((await world.atSink())[0]).toMatchObject({ stored: [[0, 7500]], lost: [] });
    expect(await world.inSpool()).toMatchObject({
      whole: true,
      recordings: [{ released: [[0, expect.any(Number)]] }],
    });
  });

  test("drop-oldest keeps the newest frames, and declares the others", async () => {
    const { stored, lost, lostInSpool } = await overflowAndRecover(await start());
    expect(lost).toEqual([{ range: [0, stored[0][0]], reason: "spool-full" }]);
    expect(lostInSpool).toMatchObject([{ reason: "spool-full" }]);
    expect(stored).toEqual([[expect.toSatisfy((start) => start < 6000), 10_000]]);
    // Draining starts at once, so at most one more segment goes after the reconnect.
    expect(lost[0].range[1] - lostInSpool[0].range[1]).toBeLessThanOrEqual(200);
  });

  test("stop keeps the oldest frames, and declares the others", async () => {
    const { stored, lost } = await overflowAndRecover(await start({ whenFull: "stop" }));
    expect(lost).toEqual([{ range: [stored[0][1], stored[1][0]], reason: "spool-full" }]);
    expect(stored[0][1]).toBeGreaterThan(1500);
  });
});

test("a declared loss outlives a power cut and the cursor", async () => {
  const world = await new World({ maxBytes: 60_000 }).boot();
  world.online = false;
  await world.run(60_000);
  world.powerCut();
  world.folder.delete("cursor.json");
  world.online = true;
  await world.boot();
  await world.drain();
  expect((await world.atSink())[0].lost).toMatchObject([{ reason: "spool-full" }]);
});

test("unsent frames are kept when dropping them all would not reach the floor", async () => {
  const world = await new World({ minFreeBytes: 500_000 }).boot();
  world.folder.capacityBytes = 1e6;
  world.online = false;
  await world.run(10_000);
  world.folder.put("someone-elses-film.mp4", Buffer.alloc(900_000));
  await world.run(2000);
  expect(world.gateway.spool.problem).toContain("--spool-min-free");
  world.online = true;
  await world.drain();
  expect((await world.atSink())[0]).toMatchObject({ stored: [[0, 1200]], lost: [] });
});

test("a recording is forgotten once it is delivered and its room has been taken", async () => {
  const world = await new World({ maxBytes: 60_000 }).boot();
  await world.run(5000);
  await world.stop();
  await world.boot();
  await world.run(60_000);
  expect(world.gateway.spool.catalogue.recordings).toEqual([world.gateway.spool.recording]);
  expect(world.folder.names(/^000001/)).toEqual([]);
});

test("a summary meets a spool's gaps in the order of their frames", async () => {
  const world = await new World({ maxBytes: 60_000 }).boot();
  world.online = false;
  await world.run(30_000);
  world.online = true;
  await world.run(30_000);
  const [{ gaps }] = await new SpoolArchive(world.gateway.spool.catalogue).outlines("bed1");
  expect(gaps).toMatchObject([
    { state: "lost", reason: "spool-full", range: [0, gaps[1].range[0]] },
    { state: "released" },
  ]);
});

/** A sink whose first recording is fixed at another size, so that it refuses every frame of it. */
async function refusedBySink(options) {
  const world = await new World(options).boot();
  const { text } = testHeader({ recording: world.made.id, rows: 9 });
  world.receiver.receive("matlink/bed1/header", Buffer.from(text), false);
  await world.receiver.commit();
  return world;
}

test("refused frames are offered again at the next start", async () => {
  const world = await refusedBySink();
  await world.run(5000);
  await world.drain();
  await world.stop();
  expect((await world.atSink())[0].lost).toEqual([{ range: [0, 500], reason: "refused" }]);
  world.useStore(new SqliteStore(":memory:", "write"));
  await world.boot();
  await world.drain();
  expect((await world.atSink())[0]).toMatchObject({ stored: [[0, 500]], lost: [] });
});

test("refused frames count as lost until a restart makes them backlog, and the log says so", async () => {
  const world = await refusedBySink();
  await world.run(5000);
  await world.drain();
  expect(spoolStatusOf(world.gateway.spool)).toMatchObject({ lostFrames: 500, backlogFrames: 0 });
  expect(world.log.lines).toContainEqual(
    expect.stringMatching(/count as lost for now.*whenever a sink starts/),
  );
  await world.stop();
  world.online = false;
  await world.boot();
  await world.run(100, { mat: false });
  expect(spoolStatusOf(world.gateway.spool)).toMatchObject({ lostFrames: 0, backlogFrames: 500 });
});

test("refused frames that are dropped for room are declared and logged as such", async () => {
  const world = await refusedBySink({ maxBytes: 60_000 });
  await world.run(30_000);
  await world.stop();
  expect((await world.inSpool()).recordings[0].lost.map(({ reason }) => reason)).toEqual([
    "spool-full",
    "refused",
  ]);
  expect(world.log.lines).toContainEqual(expect.stringContaining("The spool is full: dropped frames 0-"));
});

test("a summary tells of history that a gateway removes while it is being read", async () => {
  const world = await new World({ segmentAgeMs: 1000 }).boot();
  await world.run(5000);
  await world.drain();
  await world.stop();
  const archive = await SpoolArchive.open(world.folder, true);
  const names = world.folder.names(/ndjson/);
  for (const name of [names[1], names.at(-1)]) world.folder.delete(name);
  const flaws = [];
  const { frames } = await summarise(archive, {}, { onFlaw: (flaw) => flaws.push(flaw) });
  expect(flaws).toMatchObject([{ state: "released" }, { state: "released" }]);
  expect(frames + countOf(flaws.map(({ range }) => range))).toBe(500);
});
