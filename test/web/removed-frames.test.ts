/** A long read of a store, while its frames are erased or expire. */
import { once } from "node:events";
import { get } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { eraseDevice } from "../../cloud-sink/retention/erase-device.ts";
import { expireFrames } from "../../cloud-sink/retention/expire-frames.ts";
import { forgetSummaries } from "../../cloud-sink/retention/expire-summaries.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { FramesRemovedError, PinnedArchive } from "../../core/recording/pinned-archive.ts";
import { formatTime } from "../../core/recording/time.ts";
import { summarise } from "../../core/summary/summarise-source.ts";
import { FORMAT_NAMES } from "../../formats/writers.ts";
import { exportBytes } from "../formats/writing/exporting.ts";
import { cellsFor, collect, NAME, START_US, testFrames } from "../support/frames.ts";
import { matlink, parseNdjson, startMatlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { openServedSink } from "../support/served-sink.ts";
import { ANCHOR } from "../support/spools.ts";

const LATER = { device: "bed1", recording: "00000000000000bb" };
const timeUsOf = (seq) => START_US + seq * 10_000;
const exportOf = (from, to) =>
  `/api/export?from=${formatTime(timeUsOf(from))}&to=${formatTime(timeUsOf(to))}`;

async function open(store) {
  const sink = await openServedSink({}, store);
  onTestFinished(sink.close);
  return sink;
}

/** Frames 0 to 999 of one recording, and from 20 s on, 500 of another. */
async function openWithTwoRecordings() {
  const sink = await open();
  await sink.record({ clock: ANCHOR }, testFrames(0, 1000));
  const later = testFrames(2000, 2500).map((frame) => ({ ...frame, seq: frame.seq - 2000 }));
  await sink.record({ ...LATER, clock: ANCHOR }, later);
  return sink;
}

const expire = (store, name, range) => expireFrames(store, name, range, new AbortController().signal);

async function forget(store, name, range) {
  await expire(store, name, range);
  await forgetSummaries(store, name, [range], new AbortController().signal);
}

/** Runs `remove` when a reader first asks for a batch past a recording's first, and so is under way. */
function meanwhile(store, remove) {
  const payload = store.payload.bind(store);
  const spy = vi.spyOn(store, "payload").mockImplementation(async (name, firstSeq) => {
    if (firstSeq > 0) {
      spy.mockRestore();
      await remove();
    }
    return payload(name, firstSeq);
  });
}

test("an erase by another process cuts a paused download, and fails a paused export", async () => {
  const data = join(scratchFolder(), "data");
  const sink = await open(new SqliteStore(join(data, "matlink.db"), "write"));
  // 14 MB as NDJSON, which is more than the kernel's buffers take.
  const cells = cellsFor(0, 1024);
  await sink.record(
    { rows: 32, cols: 32 },
    testFrames(0, 3000).map((frame) => ({ ...frame, cells })),
  );
  const [download] = await once(get(sink.url + exportOf(0, 3000).slice(1), { agent: false }), "response");
  const command = startMatlink(["export", data]);
  await once(command.child.stdout, "data").then(() => command.child.stdout.pause());

  expect((await matlink(["erase", data, "--device", "bed1", "--yes"])).code).toBe(0);
  await expect(download.forEach(() => {})).rejects.toThrow("aborted");
  expect(sink.log.lines.at(-1)).toMatch(/broke off: .* erased or expired during the reading/);
  command.child.stdout.resume();
  expect([await command.exited, command.stderr]).toEqual([1, expect.stringContaining("would not be whole")]);
});

test.for([
  ["the device is erased", (store) => eraseDevice(store, "bed1")],
  ["a batch expires", (store) => expire(store, NAME, [900, 1000])],
  ["a later recording expires", (store) => expire(store, LATER, [0, 500])],
  ["a later recording is forgotten", (store) => forget(store, LATER, [0, 500])],
])("no download, export or summary ends cleanly if meanwhile %s", async ([, remove]) => {
  const reads = [
    (sink) => sink.ask(exportOf(0, 9000)),
    ({ store }) => exportBytes(new PinnedArchive(new StoreArchive(store), {}), "ndjson"),
    ({ store }) => summarise(new PinnedArchive(new StoreArchive(store), {}), {}),
  ];
  for (const read of reads) {
    const sink = await openWithTwoRecordings();
    meanwhile(sink.store, () => remove(sink.store));
    await expect(read(sink)).rejects.toThrow(/aborted|socket hang up|erased or expired/);
  }
});

test.for(FORMAT_NAMES)("%s is not finished after an erase", async (format) => {
  const { store } = await openWithTwoRecordings();
  meanwhile(store, () => eraseDevice(store, "bed1"));
  const archive = new PinnedArchive(new StoreArchive(store), {});
  await expect(exportBytes(archive, format, { values: "raw" })).rejects.toThrow(FramesRemovedError);
});

test("frames that go between two pages of batches are missed", async () => {
  const { store, record } = await open();
  await record({}, testFrames(0, 1010), 1);
  meanwhile(store, () => expire(store, NAME, [1000, 1010]));
  await expect(collect(new PinnedArchive(new StoreArchive(store), {}).entries())).rejects.toThrow(
    "frames 1000-1009",
  );
});

test("frames that expired earlier, that were given already, or that lie outside the window cut no download", async () => {
  const sink = await openWithTwoRecordings();
  await expire(sink.store, NAME, [0, 100]);
  meanwhile(sink.store, () => forget(sink.store, NAME, [0, 1000]));
  const outside = await sink.ask(exportOf(2000, 2300));
  await expire(sink.store, LATER, [100, 200]);
  const earlier = await sink.ask(exportOf(0, 9000));
  expect([outside, earlier].map(({ text }) => parseNdjson(text).length - 1)).toEqual([300, 400]);

  const { store } = await openWithTwoRecordings();
  const framesRead = async (window, remove) => {
    const archive = new PinnedArchive(new StoreArchive(store), window);
    await archive.outlines("bed1").then(remove);
    return (await summarise(archive, window)).frames;
  };
  expect(await framesRead({ fromUs: timeUsOf(500) }, () => expire(store, NAME, [0, 200]))).toBe(1000);
  expect(await framesRead({ fromUs: timeUsOf(2000) }, () => forget(store, NAME, [0, 1000]))).toBe(500);
});

test("in a read of all devices, what expires before a device's turn is a gap, and its erasure is a failure", async () => {
  const { store, record } = await open();
  for (const device of ["bed1", "bed2"]) await record({ device }, testFrames(0, 300));
  const readAll = () => collect(new PinnedArchive(new StoreArchive(store), {}).entries());
  meanwhile(store, () => expire(store, { ...NAME, device: "bed2" }, [0, 100]));
  expect((await readAll()).filter(({ kind }) => kind === "gap")).toMatchObject([
    { state: "expired", range: [0, 100] },
  ]);
  meanwhile(store, () => eraseDevice(store, "bed2"));
  await expect(readAll()).rejects.toThrow("bed2/");
});
