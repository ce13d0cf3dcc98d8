import { expect, test, vi } from "vitest";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { Indexer } from "../../cloud-sink/summary/indexer.ts";
import { formatTime } from "../../core/recording/time.ts";
import { Summaries } from "../../core/summary/summaries.ts";
import { summarise } from "../../core/summary/summarise-source.ts";
import { SimulatedSleeper } from "../../device/simulate/simulated-sleeper.ts";
import { LiveSummariser } from "../../edge/summary/live-summariser.ts";
import { NAME, RECORDING, START_US, seqs, testFrames, testHeader } from "../support/frames.ts";
import { batchPayload, latestStatusesIn, openReceiver } from "../support/sinks.ts";
import { ANCHOR } from "../support/spools.ts";
import { expectAlike, framesOnly } from "../support/summaries.ts";

const HEADER = testHeader({ clock: ANCHOR });
const at = (seconds) => START_US + seconds * 1e6;

function openSink() {
  const store = new SqliteStore(":memory:", "write");
  const time = { nowMs: 0 };
  const sink = openReceiver(store, {
    onAdded: (added) => indexer.take(added),
    onStored: (...stored) => indexer.note(...stored),
  });
  const indexer = new Indexer(store, sink.log, () => time.nowMs);
  const summaries = new Summaries(sink.source);
  return {
    ...sink,
    store,
    time,
    indexer,
    summaries,
    ask: (question = {}) => summaries.summary("bed1", { maps: true, ...question }),
    fromFrames: (window) => summarise(framesOnly(sink.source), { maps: true, ...window }),
    async send(frames, header = HEADER) {
      for (let start = 0; start < frames.length; start += 700)
        sink.receive("backlog", batchPayload(0, 0, header, frames.slice(start, start + 700)));
      await sink.receiver.commit();
      await indexer.work();
    },
  };
}

test("partials of batches that came in any order give what the frames give, and spare most of them", async () => {
  const sink = openSink();
  await sink.deliver("header", HEADER.text);
  for (const [start, end] of [
    [100_000, 140_000],
    [0, 30_001],
    [30_001, 100_000],
  ])
    await sink.send(testFrames(start, end));
  expect((await sink.store.partials(NAME, 1, [0, Infinity])).map(({ frames }) => frames)).toEqual([
    65_536, 65_536,
  ]);
  const window = { fromUs: at(3.3), toUs: at(1390) };
  const expected = await sink.fromFrames(window);
  const payload = vi.spyOn(sink.store, "payload");
  const several = vi.spyOn(sink.store, "smallPayloads");
  expectAlike(await sink.ask(window), expected);
  expect(expected.frames).toBe(138_670);
  const readAhead = several.mock.settledResults.reduce((sum, { value }) => sum + value.size, 0);
  expect(payload.mock.calls.length + readAhead).toBeLessThanOrEqual(8);
  expect(sink.log.lines).toEqual([]);
});

test("frames that come in order are summed up without being read back, and a refused resend is not", async () => {
  const sink = openSink();
  const later = testHeader({
    clock: { ...ANCHOR, monotonicUs: ANCHOR.monotonicUs + 1e6, wallUs: ANCHOR.wallUs + 1e6 },
  });
  for (const { text } of [HEADER, later]) await sink.deliver("header", text);
  await sink.indexer.work();
  const payload = vi.spyOn(sink.store, "payload");
  await sink.send(testFrames(0, 1000));
  await sink.send(testFrames(1000, 4096), later);
  expect(await sink.store.partials(NAME, 0, [0, Infinity])).toHaveLength(2);
  expect(payload).not.toHaveBeenCalled();
  await sink.send(testFrames(0, 2100).map((frame) => ({ ...frame, cells: new Uint16Array(6) })));
  await sink.send(testFrames(4096, 6144), later);
  expectAlike(await sink.ask(), await sink.fromFrames());
});

test("backfill replaces a cached answer, and a partial that was made without it", async () => {
  const sink = openSink();
  await sink.deliver("header", HEADER.text);
  await sink.send([...testFrames(0, 700), ...testFrames(1400, 9000)]);
  sink.time.nowMs += 3_600_000;
  await sink.indexer.work();
  expect((await sink.store.partials(NAME, 0, [0, 1]))[0].frames).toBe(1348);
  const past = { toUs: at(50) };
  expect((await sink.ask(past)).frames).toBe(4300);
  await sink.deliver("backlog", batchPayload(700, 1400, HEADER));
  expect(await sink.ask(past)).toMatchObject({ frames: 5000, coveredS: 49.99 });
  await sink.send(testFrames(9000, 9100));
  await sink.ask(past);
  expect(sink.summaries.counts).toMatchObject({ misses: 2, hits: 1 });
  expectAlike(await sink.ask(), await sink.fromFrames());
});

test("a header that comes late, with its calibration, replaces what was made without it", async () => {
  const sink = openSink();
  const header = testHeader({
    clock: ANCHOR,
    calibrationConfiguration: {
      unit: "kPa",
      table: [
        [0, 0],
        [4096, 1],
      ],
    },
  });
  await sink.send(testFrames(0, 5000), header);
  expect(await sink.ask()).toMatchObject({ unit: "counts", peakPressure: 4095 });
  await sink.deliver("header", header.text);
  expect(await sink.ask()).toMatchObject({ unit: "kPa", peakPressure: 4095 / 4096 });
});

test("a later clock anchor moves the kept partials with their frames", async () => {
  const sink = openSink();
  const header = testHeader({ clock: { ...ANCHOR, confirmed: false } });
  await sink.deliver("header", header.text);
  await sink.send(testFrames(0, 9000), header);
  const window = { fromUs: at(3605), toUs: at(3680) };
  expect((await sink.ask(window)).frames).toBe(0);
  await sink.deliver("clock", JSON.stringify({ ...ANCHOR, monotonicUs: 100e6, wallUs: at(3700) }));
  expect((await sink.ask(window)).frames).toBe(7500);
  expectAlike(await sink.ask(window), await sink.fromFrames(window));
});

test("a sink that starts makes the partials that its store lacks", async () => {
  const sink = openSink();
  await sink.deliver("header", HEADER.text);
  await sink.deliver("frames", batchPayload(0, 3000, HEADER));
  await new Indexer(sink.store, sink.log).work();
  expect((await sink.store.partials(NAME, 0, [0, Infinity])).map(({ frames }) => frames)).toEqual([
    2048, 952,
  ]);
});

test("the sink finds the very events that the gateway told, for any window", async () => {
  const size = { rows: 12, cols: 12 };
  const header = testHeader({ ...size, clock: ANCHOR, summaryConfiguration: { holdLimitS: 7 } });
  const sleeper = new SimulatedSleeper(size);
  // Silent for 30 s after the third lap, and for good after the sixth.
  const frames = seqs(0, 12_000).map((seq) => ({
    seq,
    timeUs: at(seq / 50 + (seq < 6000 ? 0 : 30)),
    cells: sleeper.cellsAt(seq / 50),
  }));
  const told = [];
  const watch = new LiveSummariser({ event: (event) => told.push(event), block: () => undefined });
  for (const frame of frames) {
    watch.add({ header, frames: [frame] });
    if (frame.seq % 77 === 0) watch.endStretch();
  }
  watch.waitUntil(300e6);
  expect(new Set(told.map(({ type }) => type)).size).toBe(6);

  const sink = openSink();
  await sink.deliver("header", header.text);
  await sink.send(frames.slice(7000), header);
  await sink.send(frames.slice(0, 7000), header);
  const events = async (question) => (await sink.summaries.events("bed1", question)).events;
  expect(await events({})).toEqual(told.slice(0, -1));
  const mat = { state: "silent", ...size, frames: 12_000, badFrames: 0 };
  await sink.deliver(
    "status",
    JSON.stringify({ state: "online", recording: RECORDING, mat, activity: watch.activity }),
  );
  expect(await events({})).toEqual(told);
  const within = told.filter(({ time }) => time >= formatTime(at(50)) && time < formatTime(at(130)));
  expect(within.at(-1).type).toBe("mat-silent");
  expect(await events({ fromUs: at(50), toUs: at(130) })).toEqual(within);
});

test("a timeline tells pending from lost, even from within one of them", async () => {
  const sink = openSink();
  const frames = (start, end, value) =>
    testFrames(start, end).map((frame) => ({ ...frame, cells: new Uint16Array(6).fill(value) }));
  await sink.deliver("header", HEADER.text);
  for (const run of [frames(1000, 2000, 100), frames(4000, 5001, 0)]) await sink.send(run);
  await sink.deliver(
    "loss",
    JSON.stringify({ recording: RECORDING, range: [2000, 3000], reason: "spool-full" }),
  );
  const timeline = (from, to) =>
    sink.summaries.timeline("bed1", { fromUs: at(from), toUs: at(to), steps: 5 });
  const gap = (from, to, more) => ({
    recording: RECORDING,
    frames: 1000,
    from: formatTime(at(from)),
    to: formatTime(at(to)),
    ...more,
  });
  expect(await timeline(0, 50)).toMatchObject({
    stepS: 10,
    load: [null, 600, null, null, 0],
    occupied: [null, 1, null, null, 0],
    gaps: [
      gap(0, 10, { state: "pending" }),
      gap(20, 30, { state: "lost", reason: "spool-full" }),
      gap(30, 40, { state: "pending" }),
    ],
  });
  expect((await timeline(32, 33)).gaps).toEqual([gap(32, 33, { state: "pending" })]);
});

test("a status is kept with when it was seen, and the will marks it offline", async () => {
  const sink = openSink();
  const text = JSON.stringify({ state: "online", recording: RECORDING, time: formatTime(at(-60)) });
  sink.receiver.receive("matlink/bed1/status", Buffer.from(text), true);
  await sink.receiver.commit();
  expect(await latestStatusesIn(sink.store)).toEqual([{ ...NAME, text, seenUs: at(-60), online: true }]);
  await sink.deliver("status", text);
  await sink.deliver("status", '{"state":"offline","device":"bed1"}');
  expect(await latestStatusesIn(sink.store)).toEqual([{ ...NAME, text, seenUs: START_US, online: false }]);
});
