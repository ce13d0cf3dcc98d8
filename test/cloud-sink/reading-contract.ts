/** What a reader that keeps things in memory must do while another sink changes the store. */
import { expect, test, vi } from "vitest";
import { eraseDevice } from "../../cloud-sink/retention/erase-device.ts";
import { eraseWindow, findInWindow } from "../../cloud-sink/retention/erase-window.ts";
import { expireFrames } from "../../cloud-sink/retention/expire-frames.ts";
import { forgetSummaries } from "../../cloud-sink/retention/expire-summaries.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { Indexer } from "../../cloud-sink/summary/indexer.ts";
import { formatTime } from "../../core/recording/time.ts";
import { fillPartials } from "../../core/summary/fill-partials.ts";
import { FrameFinder } from "../../core/summary/frame-finder.ts";
import { Summaries } from "../../core/summary/summaries.ts";
import { summarise } from "../../core/summary/summarise-source.ts";
import { SharedAnswers } from "../../web/routes/shared-answers.ts";
import { NAME, RECORDING, START_US, seqs, testHeader } from "../support/frames.ts";
import { batchPayload, openReceiver } from "../support/sinks.ts";
import { ANCHOR } from "../support/spools.ts";

const DAY_US = 86_400e6;
const NEVER = new AbortController().signal;
const onDay = (day) => ({ fromUs: START_US + day * DAY_US, toUs: START_US + (day + 1) * DAY_US });

const framesAt = ([start, end], value, day = 0) =>
  seqs(start, end).map((seq) => ({
    seq,
    timeUs: START_US + day * DAY_US + seq * 10_000,
    cells: new Uint16Array(6).fill(value),
  }));

export function testReading(newStore) {
  async function open(options = { maxComputations: 16 }) {
    const store = await newStore();
    const writer = openReceiver(store, {
      onAdded: (added) => indexer.take(added),
      onStored: (...stored) => indexer.note(...stored),
    });
    const indexer = new Indexer(store, writer.log);
    const archive = new StoreArchive(store);
    const summaries = new Summaries(archive, options);
    const queue = (range, { value = 100, day = 0, ...fields } = {}) => {
      const header = testHeader({ clock: ANCHOR, ...fields });
      writer.receive("header", header.text);
      writer.receive("backlog", batchPayload(0, 0, header, framesAt(range, value, day)));
    };
    return {
      ...writer,
      store,
      indexer,
      archive,
      summaries,
      queue,
      async send(range, fields) {
        queue(range, fields);
        await writer.receiver.commit();
      },
      ask: (question) => summaries.summary("bed1", question),
      /** It forgets the frames' names too, so that they can come again. */
      erase: () =>
        store.transaction(async (transaction) => {
          await transaction.eraseSome("bed1", 256);
          await transaction.countErasure("bed1");
        }),
      async forget(range) {
        await expireFrames(store, NAME, range, NEVER);
        await forgetSummaries(store, NAME, [range], NEVER);
      },
    };
  }

  /** Holds up the next computation once it has read its first frames. */
  function holdReading({ archive }) {
    const hold = { reached: false };
    const released = new Promise((resolve) => (hold.release = resolve));
    const read = archive.read.bind(archive);
    vi.spyOn(archive, "read").mockImplementationOnce(async function* (...call) {
      yield* read(...call);
      hold.reached = true;
      await released;
    });
    return hold;
  }

  test("outlines that are kept follow backfill, losses, statuses, anchors, retention and erasure", async () => {
    const sink = await open();
    const status = {
      state: "online",
      recording: RECORDING,
      activity: { occupied: true, sinceRepositioningS: 1, pressureHeld: false, silent: true },
      mat: { state: "silent", rows: 2, cols: 3, frames: 60, badFrames: 0 },
    };
    const unconfirmed = { ...ANCHOR, boot: "boot2", confirmed: false };
    const seen = new Set();
    for (const change of [
      () => sink.send([20, 40]),
      () => sink.deliver("backlog", batchPayload(50, 60, testHeader({ clock: ANCHOR, note: 1 }))),
      () => sink.deliver("header", testHeader({ clock: ANCHOR, note: 1 }).text),
      () => sink.send([0, 20]),
      () =>
        sink.deliver("loss", JSON.stringify({ recording: RECORDING, range: [40, 45], reason: "spool-full" })),
      () => sink.deliver("status", JSON.stringify(status)),
      () => sink.send([0, 5], { recording: "spare", day: -3, clock: unconfirmed }),
      () =>
        sink.deliver(
          "clock",
          JSON.stringify({
            ...unconfirmed,
            monotonicUs: 1e6,
            wallUs: START_US + 9 * DAY_US,
            confirmed: true,
          }),
        ),
      () => expireFrames(sink.store, NAME, [0, 20], NEVER),
      () => sink.forget([0, 60]),
      () => eraseDevice(sink.store, "bed1"),
    ]) {
      await change();
      const fresh = await new StoreArchive(sink.store).outlines("bed1");
      expect(await sink.archive.outlines("bed1")).toEqual(fresh);
      expect(seen).not.toContain(JSON.stringify(fresh));
      seen.add(JSON.stringify(fresh));
    }
  });

  test("a question about one day of many asks the store no more than with few", async () => {
    const statementsWith = async (days) => {
      const sink = await open();
      for (const day of seqs(0, days))
        sink.queue([0, 2], { recording: `r${day}`, follows: `r${day - 1}`, day });
      await sink.receiver.commit();
      const query = vi.spyOn(sink.store.database, "query");
      expect((await sink.ask(onDay(1))).frames).toBe(2);
      const first = query.mock.calls.length;
      await sink.send([2, 4], { recording: "r2", follows: "r1", day: 2 });
      query.mockClear();
      expect((await sink.ask(onDay(2))).frames).toBe(4);
      const later = query.mock.calls.length;
      query.mockClear();
      expect((await summarise(new StoreArchive(sink.store), onDay(2))).frames).toBe(4);
      return { first, later, alone: query.mock.calls.length };
    };
    const few = await statementsWith(4);
    // Two statements describe 64 recordings.
    expect(await statementsWith(130)).toEqual({ ...few, first: few.first + 4, alone: few.alone + 4 });
  });

  test("every anchor is read, in order, however many pages they take", async () => {
    const { store, archive } = await open();
    const anchors = seqs(0, 2100).map((hour) => ({
      device: "bed1",
      anchor: { ...ANCHOR, boot: `boot${Math.floor(hour / 700)}`, monotonicUs: hour * 3600e6 },
    }));
    await store.transaction((writer) => Promise.all(anchors.map((anchor) => writer.addAnchor(anchor))));
    expect(await archive.anchors("bed1")).toEqual(anchors);
  });

  test("frames are found where a clock that was set and set back has put them", async () => {
    const sink = await open();
    for (const [index, day] of [0, 400, 0].entries()) {
      const clock = { ...ANCHOR, monotonicUs: index * 1e6, wallUs: START_US + index * 1e6 + day * DAY_US };
      await sink.send([100 * index, 100 * index + 100], { clock, day });
    }
    const finder = await FrameFinder.open(sink.archive, "bed1");
    const timesUs = [];
    for await (const { frames } of finder.runs(() => true))
      timesUs.push(...frames.map(({ timeUs }) => timeUs));
    expect(timesUs).toHaveLength(300);
    expect(await finder.extent()).toEqual({ fromUs: Math.min(...timesUs), toUs: Math.max(...timesUs) });
    for (const { fromUs, toUs } of [onDay(0), onDay(400)]) {
      const within = timesUs.filter((timeUs) => timeUs >= fromUs && timeUs < toUs);
      expect((await sink.ask({ fromUs, toUs })).frames).toBe(within.length);
    }
  });

  test.each([
    [
      "its device is erased and records again",
      (sink) => eraseDevice(sink.store, "bed1"),
      { recording: "next" },
    ],
    ["its recording is erased and comes again with other values", (sink) => sink.erase(), {}],
    [
      "a window of it is erased",
      async ({ store }) =>
        eraseWindow(store, await findInWindow(store, { device: "bed1", toUs: START_US + 1e6 })),
      { recording: "next" },
    ],
    ["its summaries have been forgotten", (sink) => sink.forget([0, 300]), { recording: "next" }],
  ])("no answer is stale once %s", async (_, remove, fields) => {
    const sink = await open();
    const question = { ...onDay(0), maps: true, allowStale: true };
    const askAll = (summaries) =>
      Promise.all(["summary", "events", "timeline"].map((kind) => summaries[kind]("bed1", question)));
    await sink.send([0, 200], { value: 4000 });
    await askAll(sink.summaries);
    await sink.send([200, 300], { value: 4000 });
    expect((await askAll(sink.summaries)).map(({ stale }) => stale)).toEqual([true, true, true]);
    await remove(sink);
    await sink.send([0, 300], { value: 7, ...fields });
    expect(await askAll(sink.summaries)).toEqual(await askAll(new Summaries(new StoreArchive(sink.store))));
  });

  test("a computation that an erasure overtakes is made again", async () => {
    const sink = await open();
    await sink.send([0, 10], { value: 4000 });
    const hold = holdReading(sink);
    const answer = sink.ask({});
    await vi.waitUntil(() => hold.reached, { timeout: 30_000 });
    await sink.erase();
    await sink.send([0, 10], { value: 7 });
    hold.release();
    expect((await answer).peakPressure).toBe(7);
    expect((await sink.ask({})).peakPressure).toBe(7);
  });

  test("erasing one device costs another neither its cached answers nor those under way", async () => {
    const sink = await open();
    await sink.send([0, 10]);
    const hold = holdReading(sink);
    const answer = sink.ask({});
    await vi.waitUntil(() => hold.reached, { timeout: 30_000 });
    await sink.store.transaction((transaction) => transaction.countErasure("bed2"));
    hold.release();
    expect(await answer).toBe(await sink.ask({}));
    expect(sink.summaries.counts).toMatchObject({ misses: 1, hits: 1 });
  });

  test("a caller for whom there is no room gets no answer that was begun before its frames were forgotten", async () => {
    const sink = await open({ maxComputations: 1 });
    await sink.send([0, 10]);
    const shared = new SharedAnswers();
    const hold = holdReading(sink);
    const earlier = shared.bytesOf("all", sink.ask({}));
    await vi.waitUntil(() => hold.reached, { timeout: 30_000 });
    await sink.forget([0, 10]);
    const own = sink.ask({});
    const later = shared.bytesOf("all", own);
    await own.catch(hold.release);
    await expect(later).rejects.toThrow("Too many summaries");
    await earlier;
  });

  test("a block that was open during an erasure is summed up from the store", async () => {
    const sink = await open();
    await sink.send([0, 1000], { value: 4000 });
    await sink.erase();
    // These come out of order, so the second goes on with the block that is open.
    await sink.send([1, 1000], { value: 7 });
    await sink.send([1000, 2048], { value: 7 });
    await sink.deliver("backlog", batchPayload(0, 0, testHeader({ clock: ANCHOR }), framesAt([0, 2], 7)));
    await sink.indexer.work();
    expect(await sink.store.partials(NAME, 0, [0, 1])).toHaveLength(1);
    expect((await sink.ask({})).peakPressure).toBe(7);
  });

  test.each([
    ["come again", (sink) => sink.erase(), [0, 10]],
    [
      "been followed by as many others",
      (sink) =>
        sink.store.transaction(async (writer) => {
          await writer.removeBatches(NAME, [0, 10]);
          const gone = { stored: [], expired: [[0, 10]], forgotten: [[0, 10]] };
          await writer.putRecording(NAME, { ...(await writer.recording(NAME)), ...gone });
        }),
      [10, 20],
    ],
  ])(
    "a partial is not saved if its frames were erased meanwhile, though they have %s",
    async (_, erase, range) => {
      const sink = await open();
      await sink.send([0, 10], { value: 4000 });
      const hold = holdReading(sink);
      const filled = fillPartials(sink.archive, await sink.archive.outline(NAME), { unfinished: true });
      await vi.waitUntil(() => hold.reached, { timeout: 30_000 });
      await erase(sink);
      await sink.send(range, { value: 7 });
      hold.release();
      await filled;
      expect(await sink.store.partials(NAME, 0, [0, 1])).toEqual([]);
      expect(await sink.ask({})).toMatchObject({
        peakPressure: 7,
        from: formatTime(START_US + range[0] * 10_000),
      });
    },
  );
}
