import { describe, expect, test } from "vitest";
import { audit } from "../../core/recording/audit.ts";
import { Catalogue } from "../../edge/spool/catalogue.ts";
import { spoolStatusOf } from "../../edge/status.ts";
import { GatewayArchive } from "../../edge/summary/gateway-archive.ts";
import { seqs } from "../support/frames.ts";
import { writeRecordings } from "../support/many-recordings.ts";
import { MemoryFolder } from "../support/memory-folder.ts";
import { seededRandom } from "../support/random.ts";
import { openSpool, readSpool } from "../support/spools.ts";

const CHANGES = "cursor-changes.json";

async function folderWith(count) {
  const folder = new MemoryFolder();
  await writeRecordings(count, folder.put);
  return folder;
}

/** A start whose frames are acknowledged as they come. */
async function start(folder, number = 0, options = {}) {
  const description = { recording: `b${String(number).padStart(15, "0")}` };
  const opened = await openSpool(folder, { description, ...options });
  const { spool, record } = opened;
  const run = async (seconds) => {
    for (const _ of seqs(0, seconds)) {
      await record(100);
      spool.recording.acknowledge([[0, spool.recording.end]], spool.recording.end);
    }
  };
  return { ...opened, run, catalogue: spool.catalogue };
}

async function loaded(folder) {
  const catalogue = new Catalogue(folder);
  await catalogue.load();
  return catalogue;
}

const stateOf = ({ recordings, sinks }) => ({ recordings: recordings.map((each) => each.forCursor), sinks });
const wholeCursor = (folder) => JSON.parse(folder.read("cursor.json"));

/** Gives the size of each cursor file that is put in place. */
function watchSaves(folder) {
  const saves = [];
  folder.before = (operation, name) => {
    if (operation === "rename") saves.push(folder.read(name).length);
  };
  return saves;
}

test("steady running saves as little with many recordings as with three, however many starts came before", async () => {
  const largestSave = async (folder, number) => {
    const { run, close } = await start(folder, number);
    await run(1);
    const saves = watchSaves(folder);
    await run(11);
    const largest = Math.max(...saves);
    await close();
    return largest;
  };
  const few = await largestSave(await folderWith(3), 0);
  const folder = await folderWith(300);
  for (const number of seqs(0, 7)) expect(await largestSave(folder, number)).toBeLessThan(1.5 * few);
});

test("one start in five rewrites a long cursor, and none forgets anything, with a stop or without", async () => {
  const folder = await folderWith(300);
  const saves = watchSaves(folder);
  for (const number of seqs(0, 10)) {
    const { run, close, catalogue } = await start(folder, number);
    await run(1);
    await (number % 2 ? close() : catalogue.saveCursor());
    expect(stateOf(await loaded(folder))).toEqual(stateOf(catalogue));
  }
  expect(saves.filter((bytes) => bytes > 2000).length).toBeLessThanOrEqual(2);
});

test("a start reads few headers of delivered recordings, and its tasks then touch none of them", async () => {
  const folder = await folderWith(300);
  const touched = [];
  folder.before = (operation, name) => void (/-a0/.test(name) && touched.push(operation));
  const { run, spool } = await start(folder);
  await run(1);
  expect(touched.filter((operation) => operation === "open").length).toBeLessThan(70);
  touched.length = 0;
  await run(11);
  expect(touched).toEqual([]);
  expect(spoolStatusOf(spool)).toMatchObject({ segments: 301, bytes: bytesOfSegments(folder) });
  expect(await new GatewayArchive(spool, () => false).outlines("bed1")).toHaveLength(301);
});

const bytesOfSegments = (folder) =>
  folder.names(/gz$/).reduce((sum, name) => sum + folder.read(name).length, 0);

describe.each([2, 20])("with %i recordings", (count) => {
  test("withdrawals, erasures and sinks are saved, and show in the status", async () => {
    const folder = await folderWith(count);
    const { run, catalogue, spool } = await start(folder);
    await run(6);
    const [first, second] = catalogue.recordings;
    for (const change of [
      () => second.markRemoved([[0, 4]], 10),
      () => Object.assign(catalogue, { sinks: ["new"] }),
      () => first.withdraw([[3, 10]], []),
    ]) {
      change();
      await catalogue.saveCursor();
      expect(stateOf(await loaded(folder))).toEqual(stateOf(catalogue));
    }
    expect([first.isDelivered, second.isDelivered]).toEqual([false, true]);
    expect(spoolStatusOf(spool).backlogFrames).toBe(7 + spool.buffer.end - spool.recording.end);
    // All that the first release reads.
    expect(wholeCursor(folder).recordings[0].acknowledged).toEqual([[0, 3]]);
  });

  test("no power cut leaves a new sink beside acknowledgements that were withdrawn before it came", async () => {
    const random = seededRandom();
    const outcomes = new Set();
    for (const cutAfter of seqs(0, 60)) {
      const folder = await folderWith(count);
      const { catalogue, spool, record } = await start(folder);
      await record(50);
      spool.recording.acknowledge([[0, 40]], 40);
      await catalogue.saveCursor();
      let found = null;
      let left = cutAfter % 20;
      folder.before = () => {
        if (left-- === 0) found = folder.afterPowerCut(random);
      };
      for (const recording of [catalogue.recordings[0], spool.recording]) recording.withdraw([[0, 40]], []);
      for (const sinks of [["new"], ["new", "other"]]) {
        catalogue.sinks = sinks;
        await catalogue.saveCursor().catch(() => undefined);
      }
      folder.before = () => undefined;
      const { sinks, recordings } = await loaded(found ?? folder);
      outcomes.add(sinks.length > 0);
      if (sinks.length > 0)
        expect([recordings[0].acknowledged, recordings.at(-1).acknowledged]).toEqual([[], []]);
    }
    expect(outcomes.size).toBe(2);
  });

  test("a cursor that is deleted under a running gateway is written again", async () => {
    const folder = await folderWith(count);
    const { run, catalogue } = await start(folder);
    await run(6);
    folder.delete("cursor.json");
    await catalogue.saveCursor();
    expect(stateOf(await loaded(folder))).toEqual(stateOf(catalogue));
  });
});

test("changes count only beside the cursor that they followed, even if a later one says the same", async () => {
  const folder = await folderWith(20);
  const { catalogue } = await start(folder);
  const [first] = catalogue.recordings;
  first.withdraw([[0, 10]], []);
  await catalogue.saveCursor();
  first.acknowledge([[0, 10]], 10);
  await catalogue.saveCursor();
  const stale = folder.read(CHANGES);
  first.withdraw([[0, 10]], []);
  await catalogue.saveCursor();
  folder.put(CHANGES, stale);
  expect((await loaded(folder)).recordings[0].acknowledged).toEqual([]);
});

test.each([
  ["is short", 20, false],
  ["is long, and frames that only its changes acknowledge have been removed", 300, true],
])(
  "after a stop, a release that reads no changes finds the spool whole if the cursor %s",
  async (_, count, removes) => {
    const folder = await folderWith(count);
    const { run, close, spool } = await start(folder, 0, { keepHistoryMs: removes ? 1000 : undefined });
    await run(6);
    spool.recording.acknowledge([[0, 600]], 600);
    await close();
    folder.delete(CHANGES);
    const { whole, recordings } = await audit(await readSpool(folder));
    expect([whole, recordings.flatMap(({ pending }) => pending)]).toEqual([true, []]);
  },
);

test("a recording that has left with a reported loss does not come back as missing", async () => {
  const folder = await folderWith(300);
  const first = await start(folder, 1);
  await first.record(50);
  first.spool.recording.acknowledge([[0, 20]], 20);
  first.spool.recording.declareLost([[20, 50]], "damaged");
  first.spool.recording.markReported([[20, 50]]);
  await first.close();
  folder.delete(folder.names(/-b0.*gz$/)[0]);
  await (await start(folder, 2)).run(1);
  expect(folder.names(/lost$/)).toEqual([]);
  expect((await audit(await readSpool(folder))).whole).toBe(true);
});
