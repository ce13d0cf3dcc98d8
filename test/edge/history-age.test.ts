import { describe, expect, test } from "vitest";
import { audit } from "../../core/recording/audit.ts";
import { select } from "../../core/recording/selection.ts";
import { framesOf, START_US, seqs } from "../support/frames.ts";
import { MemoryFolder } from "../support/memory-folder.ts";
import { openSpool, readSpool } from "../support/spools.ts";
import { World } from "../support/world.ts";

const DAY_MS = 86_400_000;
const SEGMENTS = /\.ndjson(\.gz)?$/;

const anchorAt = (boot, monotonicDays, wallDays, confirmed, source) => ({
  boot,
  monotonicUs: monotonicDays * DAY_MS * 1000,
  wallUs: START_US + wallDays * DAY_MS * 1000,
  confirmed,
  source,
});

/** One start of a gateway, at its anchor's time. */
async function start(folder, clock, options = {}) {
  const recording = String(folder.names().length + 1 + Math.abs(clock.wallUs % 1e15)).padStart(16, "0");
  const time = { nowMs: clock.monotonicUs / 1000 };
  const opened = await openSpool(folder, { description: { recording }, clock, time, ...options });
  const { spool } = opened;
  return {
    ...opened,
    async add({ acknowledged = true } = {}) {
      const first = spool.buffer.end;
      opened.append(10);
      await spool.commit();
      if (acknowledged) spool.recording.acknowledge([[first, first + 10]], first + 10);
    },
    async wait(days) {
      time.nowMs += days * DAY_MS;
      await spool.tick();
      time.nowMs += 5000;
      await spool.tick();
    },
  };
}

/** With no limit. Ten frames at its start, and ten more after `days` if that is given. */
async function recordBoot(folder, clock, days) {
  const { add, wait, close } = await start(folder, clock);
  await add();
  if (days) await wait(days).then(() => add());
  await close();
}

const MONTH = { keepHistoryMs: 30 * DAY_MS };
const framesIn = async (folder) => framesOf(select(await readSpool(folder), {}));

describe.each(["gzip", "none"])("a limit of 5 s, with compression %s", (compression) => {
  test("keeps the last seconds of a running mat and nothing of a silent one, as released", async () => {
    const world = await new World({ keepHistoryMs: 5000, compression }).boot();
    await world.run(22_000);
    const [{ stored }] = (await world.inSpool()).recordings;
    expect(stored).toEqual([[expect.toSatisfy((seq) => seq >= 1400 && seq <= 1700), expect.any(Number)]]);
    await world.run(9000, { mat: false });
    expect([world.folder.names(SEGMENTS), world.folder.subfolder("summaries").names()]).toEqual([[], []]);
    await world.stop();
    await world.boot();
    await world.run(6000, { mat: false });
    await world.stop();
    expect(await world.inSpool()).toMatchObject({ whole: true, recordings: [{ released: [[0, 2200]] }] });
    expect(await world.atSink()).toMatchObject([{ stored: [[0, 2200]], lost: [] }]);
  });
});

test("a backlog stays, in one segment, and goes once it is acknowledged", async () => {
  const world = await new World({ keepHistoryMs: 2000 }).boot();
  world.online = false;
  await world.run(10_000);
  await world.run(10_000, { mat: false, stepMs: 1000 });
  expect(world.folder.names(SEGMENTS)).toHaveLength(1);
  world.online = true;
  await world.drain();
  await world.run(3000, { mat: false });
  expect([world.folder.names(SEGMENTS), (await world.atSink())[0].frames]).toEqual([[], 1000]);
});

test("refused and withdrawn frames stay, and erased ones go", async () => {
  const folder = new MemoryFolder();
  const { spool, add, wait } = await start(folder, anchorAt("a", 0, 0, true), MONTH);
  for (const _ of seqs(0, 3)) await add({ acknowledged: false }).then(() => wait(1));
  spool.recording.declareLost([[0, 5]], "refused");
  spool.recording.acknowledge([[5, 20]], 30);
  spool.recording.markRemoved([[20, 30]], 30);
  // The sink turns out to lack them just as their removal has begun.
  folder.before = (operation, name) => {
    if (operation === "rename" && name.startsWith("cursor")) spool.recording.withdraw([[10, 20]], []);
  };
  await wait(40);
  expect((await framesIn(folder)).map(({ seq }) => seq)).toEqual(seqs(0, 20));
});

test.each([
  // The clock of the recording, that of the start with the limit, and whether the frames go at that start.
  ["the same boot, 31 days on", ["a", 0, 0, false], ["a", 31, 0, false], true],
  ["the same boot, 29 days on", ["a", 0, 0, true], ["a", 29, 29, true], false],
  ["the same boot, with a confirmed clock 400 days out", ["a", 0, 0, true], ["a", 1, 400, true], false],
  ["a boot 31 days later, both confirmed", ["a", 0, 0, true], ["b", 0, 31, true], true],
  ["a boot 29 days later, both confirmed", ["a", 5, 0, true], ["b", 0, 29, true], false],
  ["a boot whose unconfirmed clock is years ahead", ["a", 0, 0, true], ["b", 0, 4000, false], false],
  ["a boot that has only a sink's word for the time", ["a", 0, 0, true], ["b", 0, 365, true, "sink"], false],
  ["a confirmed boot after one that was years behind", ["a", 0, -4000, false], ["b", 0, 0, true], false],
])("history that was recorded with no limit, at %s", async (_, then, now, goes) => {
  const folder = new MemoryFolder();
  await recordBoot(folder, anchorAt(...then));
  const { wait } = await start(folder, anchorAt(...now), MONTH);
  await wait(0);
  expect(folder.names(SEGMENTS)).toHaveLength(goes ? 0 : 1);
  await wait(30);
  expect(folder.names(SEGMENTS)).toEqual([]);
});

test("a late confirmation counts, and a stray one after it does not", async () => {
  const folder = new MemoryFolder();
  await recordBoot(folder, anchorAt("a", 0, 0, true));
  await recordBoot(folder, anchorAt("b", 0, 20, true));
  const { spool, wait } = await start(folder, anchorAt("c", 0, 0, false), MONTH);
  for (const [wallDays, left] of [
    [undefined, 2],
    [35, 1],
    [435, 1],
  ]) {
    if (wallDays) spool.setClock(anchorAt("c", 0, wallDays, true));
    await wait(0);
    expect(folder.names(SEGMENTS)).toHaveLength(left);
  }
});

test("with a clock that is never confirmed, the time that later boots have recorded for counts", async () => {
  const folder = new MemoryFolder();
  for (const boot of ["a", "b", "c"]) await recordBoot(folder, anchorAt(boot, 0, 0, false), 12);
  await (await start(folder, anchorAt("d", 0, 0, false), MONTH)).wait(0);
  // Of 36, 24, 24, 12, 12 and 0 days.
  expect(folder.names(SEGMENTS).map((name) => name.replace(/-.*-0*(\d+)\..*/, " $1"))).toEqual([
    "000001 10",
    ...["000002", "000003"].flatMap((ordinal) => [`${ordinal} 0`, `${ordinal} 10`]),
  ]);
});

test("so does the time that they have run with a silent mat, up to each power cut", async () => {
  let folder = new MemoryFolder();
  await recordBoot(folder, anchorAt("first", 0, 0, false));
  const left = [];
  for (const boot of seqs(0, 5)) {
    const { wait } = await start(folder, anchorAt(`boot${boot}`, 0, 0, false), MONTH);
    await wait(7);
    await folder.sync();
    left.push(folder.names(SEGMENTS).length);
    // One that leaves the cursor whole, as there is no sink to ask.
    folder = folder.afterPowerCut((choices) => Math.min(1, choices - 1));
  }
  expect(left).toEqual([1, 1, 1, 1, 0]);
});

test("damaged bytes and stray partials go with their frames, but not before a sink knows of the loss", async () => {
  const folder = new MemoryFolder();
  await recordBoot(folder, anchorAt("a", 0, 0, true));
  const unsent = await start(folder, anchorAt("a", 1, 1, true));
  await unsent.add({ acknowledged: false }).then(unsent.close);
  const damaged = [...folder.names(SEGMENTS), "000000-bed1-00000000000000ee-000000000000.ndjson.gz"].map(
    (name) => `${name}.0.damaged`,
  );
  for (const name of damaged) folder.put(name, "frames");
  folder.subfolder("summaries").put("00000000000000ee_0_0_10_1_0_1_5.gz", "stray");
  const { wait } = await start(folder, anchorAt("a", 2, 2, true), MONTH);
  await wait(0);
  expect([folder.names(/damaged$/).length, folder.subfolder("summaries").names()]).toEqual([3, []]);
  await wait(31);
  expect(folder.names(/damaged$/)).toEqual([damaged[1]]);
});

test.each([
  ["a clock that was confirmed and then stepped", [0, true, true], [9, false, false]],
  ["a late confirmation, after frames that are unsent", [-9, false, false], [0, true, true]],
])("removing history shifts no frame that stays: %s", async (_, ...stretches) => {
  const folder = new MemoryFolder();
  const first = await start(folder, anchorAt("a", 0, 0, false));
  for (const [day, [errorDays, confirmed, acknowledged]] of stretches.entries()) {
    first.spool.setClock(anchorAt("a", day, day + errorDays, confirmed));
    await first.add({ acknowledged }).then(() => first.wait(1));
  }
  await first.close();
  const before = await framesIn(folder);
  // Each start with no frames leaves an anchor, and those must not push out the one that matters.
  for (const day of seqs(40, 70)) {
    const { wait, close } = await start(folder, anchorAt(`boot${day}`, 0, day, true), MONTH);
    await wait(0).then(close);
  }
  const after = await framesIn(folder);
  expect(after).toEqual(stretches[0][2] ? before.slice(10) : before.slice(0, 10));
  expect((await audit(await readSpool(folder))).recordings[0].timeConfirmed).toBe(true);
  expect(JSON.parse(folder.read("cursor.json")).anchors.length).toBeLessThanOrEqual(17);
});
