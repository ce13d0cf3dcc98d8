/** What every store must do. `newStore` gives an empty one. */
import { expect, test } from "vitest";
import { eraseDevice } from "../../cloud-sink/retention/erase-device.ts";
import { copyStore } from "../../cloud-sink/store/copy-store.ts";
import { NEW_RECORDING } from "../../cloud-sink/store/recording-state.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { TABLES } from "../../cloud-sink/store/tables.ts";
import { Indexer } from "../../cloud-sink/summary/indexer.ts";
import { Summaries } from "../../core/summary/summaries.ts";
import {
  collect,
  framesOf,
  NAME,
  RECORDING,
  START_US,
  seqs,
  testFrames,
  testHeader,
} from "../support/frames.ts";
import { batchPayload, latestStatusesIn, openReceiver } from "../support/sinks.ts";
import { ANCHOR } from "../support/spools.ts";

const ALL = [0, Infinity];
const batchIndex = (start, end) => ({
  range: [start, end],
  headerId: 2 ** 32 - 1,
  earliestUs: -1,
  latestUs: START_US,
});
const partialIndex = (firstSeq, frames) => ({
  level: 0,
  firstSeq,
  frames,
  measurerId: 2 ** 32 - 1,
  earliestUs: 1,
  latestUs: 2,
});
const status = (recording, seenUs) => ({
  device: "bed1",
  recording,
  seenUs,
  online: true,
  text: `{"at":${seenUs}}`,
});

/** Puts rows of each device into every table. */
export async function fillStore(store, devices, batches) {
  const { receive, receiver, log } = openReceiver(store);
  for (const device of devices) {
    const header = testHeader({ device, clock: ANCHOR });
    receive("header", header.text, device);
    receive("status", JSON.stringify({ state: "online", device, recording: RECORDING }), device);
    receive("loss", JSON.stringify({ recording: RECORDING, range: [9000, null], reason: "damaged" }), device);
    for (const seq of seqs(0, batches)) receive("frames", batchPayload(seq, seq + 1, header), device);
    await store.transaction((writer) => writer.putArrivals(header.fields, 5, [[0, 1]]));
    await store.transaction((writer) =>
      writer.putReservation(header.fields, { end: 1, frames: 1, digest: 2 ** 32 - 1 }),
    );
  }
  await receiver.commit();
  await new Indexer(store, log).work();
}

/** Every row, by table. */
export async function dumpOf({ database }, device = "%") {
  const dump = {};
  for (const { name, key, columns } of Object.values(TABLES)) {
    const rows = await database.query(`SELECT ${columns} FROM ${name} WHERE device LIKE $1 ORDER BY ${key}`, [
      device,
    ]);
    dump[name] = rows.map((row) =>
      row.map((value) => (value?.buffer ? Buffer.from(value).toString("hex") : value)).join(),
    );
  }
  return dump;
}

export function testStoreContract(newStore) {
  test("an empty store has nothing", async () => {
    const store = await newStore();
    for (const list of [
      store.devices(),
      store.batches(NAME, ALL, 1),
      store.losses(NAME),
      store.recentStatuses(),
    ])
      expect(await list).toEqual([]);
    for (const one of [
      store.recording(NAME),
      store.anyHeader(NAME),
      store.payload(NAME, 0),
      store.status(NAME),
    ])
      expect(await one).toBeUndefined();
  });

  test("names sort byte by byte, and text stays text", async () => {
    const store = await newStore();
    const header = testHeader({ note: "'); DROP TABLE batches; -- $1 ?1 \\ \u0000 床 🛏" });
    const state = {
      size: { rows: 2, cols: 3 },
      stored: [[4, 9]],
      awaitingHeader: { 7: [[4, 5]] },
      expired: [[0, 4]],
      forgotten: [[0, 2]],
    };
    await store.transaction(async (writer) => {
      for (const device of ["bed1", "a_b", "Z", "a-c"])
        await writer.putRecording({ ...NAME, device }, NEW_RECORDING);
      await writer.putRecording(NAME, state);
      for (const _ of [1, 2]) {
        await writer.addHeader(header);
        await writer.addAnchor({ device: "bed1", anchor: ANCHOR });
      }
    });
    expect(await store.devices()).toEqual(["Z", "a-c", "a_b", "bed1"]);
    expect(await store.recordings("bed1")).toEqual([NAME]);
    expect(await store.recordings("bed1' OR '1' = '1")).toEqual([]);
    expect(await store.recording(NAME)).toEqual(state);
    expect([await store.header(NAME, header.id), await store.anyHeader(NAME)]).toEqual([header, header]);
    expect(await store.anchors("bed1")).toEqual([{ device: "bed1", anchor: ANCHOR }]);
  });

  test("batches are found by any range that overlaps them, with their bytes", async () => {
    const store = await newStore();
    const bytes = Uint8Array.from(seqs(0, 70_000)).subarray(1);
    const far = 2 ** 47;
    await store.transaction(async (writer) => {
      for (const start of [far, 20, 0, 10]) await writer.addBatch(NAME, batchIndex(start, start + 10), bytes);
    });
    expect(await store.batches(NAME, [19, 21], 9)).toEqual([batchIndex(10, 20), batchIndex(20, 30)]);
    expect(await store.batches(NAME, [30, Infinity], 9)).toEqual([batchIndex(far, far + 10)]);
    expect(await store.batches(NAME, ALL, 1)).toEqual([batchIndex(0, 10)]);
    expect(Buffer.compare(await store.payload(NAME, far), bytes)).toBe(0);
    await store.transaction((writer) => writer.addBatch(NAME, batchIndex(5, 6), Uint8Array.of(7)));
    expect([...(await store.smallPayloads(NAME, ALL))].map(([seq, [byte]]) => [seq, byte])).toEqual([[5, 7]]);
    await store.transaction((writer) => writer.removeBatches(NAME, [0, 20]));
    expect(await store.batches(NAME, [0, far], 9)).toEqual([batchIndex(20, 30)]);
  });

  test("a transaction reads its own writes, and one that fails leaves nothing behind", async () => {
    const store = await newStore();
    const failing = store.transaction(async (writer) => {
      await writer.preload([{ ...NAME, headerId: testHeader().id }]);
      expect([await writer.recording(NAME), await writer.hasHeader(NAME, testHeader().id)]).toEqual([
        undefined,
        false,
      ]);
      await writer.addHeader(testHeader());
      await writer.addBatch(NAME, batchIndex(0, 1), new Uint8Array(1));
      expect(await writer.hasHeader(NAME, testHeader().id)).toBe(true);
      expect(await writer.batches(NAME, ALL, 9)).toHaveLength(1);
      await writer.addBatch(NAME, batchIndex(0, 2), new Uint8Array(1));
    });
    const next = store.transaction((writer) => writer.batches(NAME, ALL, 9));
    await expect(failing).rejects.toThrow(/unique/i);
    expect(await next).toEqual([]);
    expect(await store.hasHeader(NAME, testHeader().id)).toBe(false);
  });

  test("losses keep the order in which their reasons first came", async () => {
    const store = await newStore();
    for (const [reason, range] of [
      ["z", [0, 1]],
      ["a", [5, Infinity]],
      ["z", [0, 2]],
    ])
      await store.transaction((writer) => writer.putLosses(NAME, reason, [range]));
    expect(await store.losses(NAME)).toEqual([
      { reason: "z", range: [0, 2] },
      { reason: "a", range: [5, Infinity] },
    ]);
  });

  test("a partial is not replaced by one of fewer frames", async () => {
    const store = await newStore();
    await store.transaction(async (writer) => {
      for (const frames of [5, 9, 7])
        await writer.putPartial(NAME, partialIndex(2048, frames), Uint8Array.of(frames));
    });
    expect(await store.partials(NAME, 0, ALL)).toEqual([partialIndex(2048, 9)]);
    expect([...(await store.partial(NAME, partialIndex(2048)))]).toEqual([9]);
    expect([await store.partials(NAME, 1, ALL), await store.partials(NAME, 0, [0, 2048])]).toEqual([[], []]);
  });

  test("statuses and wills count in the order they were seen, not the order they were stored", async () => {
    const store = await newStore();
    const latest = async (write) => store.transaction(write).then(() => latestStatusesIn(store));
    await store.transaction(async (writer) => {
      for (const each of [status("b", 20), status("b", 10), status("a", 15)]) await writer.putStatus(each);
    });
    expect(await latest((writer) => writer.markOffline("bed1", 19))).toEqual([status("b", 20)]);
    await store.transaction((writer) => writer.markOffline("bed1", 30));
    expect(await latest((writer) => writer.putStatus(status("b", 25)))).toEqual([
      { ...status("b", 25), online: false },
    ]);
    expect(await latest((writer) => writer.putStatus(status("b", 35)))).toEqual([status("b", 35)]);
  });

  test("what comes twice, late or overlapping from many devices is stored once", async () => {
    const { receive, receiver, source, log } = openReceiver(await newStore());
    const devices = seqs(0, 70).map((index) => `bed${index}`);
    for (const range of [[20, 30], [0, 10], undefined, [5, 25], [20, 30]]) {
      for (const device of devices) {
        const header = testHeader({ device });
        receive(range ? "frames" : "header", range ? batchPayload(...range, header) : header.text, device);
      }
    }
    await receiver.commit();
    expect(log.lines).toEqual([]);
    expect(receiver.counts).toMatchObject({ frames: 70 * 30, repeatedFrames: 70 * 20 });
    expect(await framesOf(source.entries({ device: "bed69" }))).toEqual(testFrames(0, 30));
  });

  test("erasing a device leaves no row or cached summary of it, and every row of the others", async () => {
    const store = await newStore();
    await fillStore(store, ["bed1", "bed10"], 300);
    const other = await dumpOf(store, "bed10");
    expect(Object.values(other).every((rows) => rows.length > 0)).toBe(true);
    const archive = openReceiver(store).source;
    const summaries = new Summaries(archive);
    expect((await summaries.summary("bed1", {})).frames).toBe(300);
    await eraseDevice(store, "bed1");
    // As an indexer would that had read the frames just before.
    await archive.savePartial(NAME, partialIndex(0, 300), new Uint8Array(1));
    expect(await dumpOf(store)).toEqual(other);
    expect((await summaries.summary("bed1", { allowStale: true })).frames).toBe(0);
  });

  test("frames that an unfinished erasure has taken are not acknowledged, and can be sent again", async () => {
    const store = await newStore();
    await fillStore(store, ["bed1"], 300);
    expect(await store.transaction((writer) => writer.eraseSome("bed1", 256))).toBe(false);
    const { deliver, source } = openReceiver(store);
    const header = testHeader({ clock: ANCHOR });
    expect((await deliver("header", header.text)).held).toEqual([[256, 300]]);
    await deliver("backlog", batchPayload(0, 300, header));
    expect(await framesOf(source.entries())).toEqual(testFrames(0, 300));
  });

  test("frames whose header never came take the header of a resend that is acknowledged", async () => {
    const { deliver, source } = openReceiver(await newStore());
    const [absent, rebuilt, given] = [{ note: 1 }, { rebuilt: true }, { note: 2 }].map(testHeader);
    await deliver("frames", batchPayload(0, 10, absent));
    for (const { text } of [rebuilt, given]) await deliver("header", text);
    await deliver("backlog", batchPayload(0, 10, rebuilt));
    const resent = testFrames(2, 6);
    resent[3].cells[0]++;
    expect((await deliver("backlog", batchPayload(0, 0, given, resent))).stored).toEqual([[2, 5]]);
    expect((await deliver("header", given.text)).held).toEqual([[2, 5]]);
    expect((await deliver("header", absent.text)).held).toEqual([[0, 10]]);
    const entries = await collect(source.entries());
    expect(entries.map(({ header }) => header.fields.note)).toEqual([1, 2, 1]);
    expect(entries.flatMap(({ frames }) => frames)).toEqual(testFrames(0, 10));
  });

  test("a copy to SQLite and back has every row, and goes only into an empty store", async () => {
    const [store, between, back] = [await newStore(), new SqliteStore(":memory:", "write"), await newStore()];
    await fillStore(store, ["bed1", "Bed2"], 100);
    await store.transaction((writer) => writer.putClock({ nowUs: 7, wallUs: START_US, sweptUs: undefined }));
    await copyStore(store.database, between.database);
    const interrupted = new AbortController();
    const options = { signal: interrupted.signal, onProgress: (bytes) => bytes > 0 && interrupted.abort() };
    await expect(copyStore(between.database, back.database, options)).rejects.toThrow("aborted");
    await copyStore(between.database, back.database);
    expect(await dumpOf(back)).toEqual(await dumpOf(store));
    expect(await back.clock()).toEqual(await store.clock());
    await expect(copyStore(between.database, back.database)).rejects.toThrow("holds data already");
  });
}
