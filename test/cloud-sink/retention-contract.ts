/** Retention, on any store. */
import { expect, test } from "vitest";
import { eraseWindow, findInWindow } from "../../cloud-sink/retention/erase-window.ts";
import { Retention } from "../../cloud-sink/retention/retention.ts";
import { Indexer } from "../../cloud-sink/summary/indexer.ts";
import { audit } from "../../core/recording/audit.ts";
import { Summaries } from "../../core/summary/summaries.ts";
import { summarise } from "../../core/summary/summarise-source.ts";
import { framesOf, NAME, RECORDING, START_US, testFrames, testHeader } from "../support/frames.ts";
import { batchPayload, openReceiver } from "../support/sinks.ts";
import { ANCHOR } from "../support/spools.ts";
import { expectAlike, summaryOf } from "../support/summaries.ts";
import { dumpOf } from "./store-contract.ts";

const DAY_MS = 86_400_000;
const HEADER = testHeader({ clock: ANCHOR });
const at = (seconds) => START_US + seconds * 1e6;

/** Occupied and empty by turns, so that there are events. */
const framesFor = (start, end) =>
  testFrames(start, end).map((frame) =>
    frame.seq % 1500 < 700 ? frame : { ...frame, cells: new Uint16Array(6) },
  );
const expectedFor = (...ranges) =>
  summaryOf(ranges.map((range) => ({ header: HEADER, frames: framesFor(...range) })));

export function testRetention(newStore) {
  async function openSink(policy = { keepFramesMs: 30 * DAY_MS, keepSummariesMs: 100 * DAY_MS }) {
    const store = await newStore();
    const receiving = openReceiver(store, {
      onStored: (name, _range, stored) => sink.retention.arrived(name, stored),
    });
    const time = { nowMs: 0, wallErrorMs: 0 };
    const clocks = {
      nowMs: () => time.nowMs,
      wallUs: () => START_US + (time.nowMs + time.wallErrorMs) * 1000 || undefined,
    };
    const start = (kept = policy) => new Retention({ store, log: receiving.log, ...clocks, ...kept });
    const summaries = new Summaries(receiving.source);
    const sink = {
      ...receiving,
      store,
      time,
      start,
      summaries,
      retention: start(),
      ask: (question) => summaries.summary("bed1", { maps: true, ...question }),
      audit: async () => (await audit(receiving.source)).recordings[0],
      async send(start, end) {
        receiving.receive("header", HEADER.text);
        for (let seq = start; seq < end; seq += 300)
          receiving.receive("backlog", batchPayload(0, 0, HEADER, framesFor(seq, Math.min(end, seq + 300))));
        await receiving.receiver.commit();
        await sink.pass(0.05);
      },
      async erase(window) {
        await eraseWindow(store, await findInWindow(store, { device: "bed1", ...window }));
      },
      async pass(days) {
        time.nowMs += days * DAY_MS;
        await sink.retention.work();
        expect(receiving.log.lines).toEqual([]);
      },
    };
    return sink;
  }

  test("frames expire by their own age, and their summary, events and timeline stay", async () => {
    const sink = await openSink();
    await sink.send(0, 4500);
    await sink.pass(20);
    await sink.send(4500, 7000);
    const window = { fromUs: at(5), toUs: at(30), steps: 25 };
    const views = (summaries) =>
      Promise.all([summaries.events("bed1", window), summaries.timeline("bed1", window)]);
    const [events, timeline] = await views(sink.summaries);
    expect(events.events.length).toBeGreaterThan(1);
    await sink.pass(9);
    expect(await sink.audit()).toMatchObject({ stored: [[0, 7000]], expired: [] });
    await sink.pass(1);
    expect(await sink.audit()).toMatchObject({
      stored: [[4500, 7000]],
      expired: [[0, 4500]],
      pending: [],
      lost: [],
    });
    await sink.pass(21);
    expect(await audit(sink.source)).toMatchObject({ whole: true, frames: 0 });
    expect((await dumpOf(sink.store)).batches).toEqual([]);
    expect(sink.retention.counts.expiredFrames).toBe(7000);
    expectAlike(await sink.ask(), await expectedFor([0, 7000]));
    expectAlike(await summarise(sink.source, { maps: true }), await expectedFor([0, 7000]));
    const [eventsAfter, timelineAfter] = await views(sink.summaries);
    expect(eventsAfter).toEqual(events);
    expect(timelineAfter.gaps).toEqual([]);
    expect(timelineAfter.occupied).toEqual(timeline.occupied);
    // Partials split the half-second sample that straddles two blocks.
    expectAlike(timelineAfter.load, timeline.load, 0.002);
  });

  test("a window that cuts an expired block leaves it out, says so, and is not answered from the cache", async () => {
    const sink = await openSink();
    await sink.send(0, 6144);
    const window = { fromUs: at(10) };
    expect((await sink.ask(window)).frames).toBe(5144);
    await sink.pass(31);
    expect((await sink.ask(window)).frames).toBe(4096);
    const flaws = [];
    await summarise(sink.source, window, { onFlaw: (flaw) => flaws.push(flaw) });
    expect(flaws).toMatchObject([{ state: "expired", range: [0, 2048] }]);
  });

  test("expired frames that come again are acknowledged, and are neither stored nor lost", async () => {
    const sink = await openSink();
    await sink.send(0, 100);
    await sink.pass(31);
    expect((await sink.deliver("header", HEADER.text)).held).toEqual([[0, 100]]);
    expect((await sink.deliver("backlog", batchPayload(0, 0, HEADER, framesFor(50, 150)))).stored).toEqual([
      [50, 150],
    ]);
    await sink.deliver("loss", JSON.stringify({ recording: RECORDING, range: [0, 20], reason: "released" }));
    expect(await sink.audit()).toMatchObject({ expired: [[0, 100]], stored: [[100, 150]], lost: [] });
    expectAlike(await sink.ask(), await expectedFor([0, 150]));
  });

  test("frames that come after their neighbours have expired take their place in the summary", async () => {
    const sink = await openSink();
    for (const range of [
      [0, 700],
      [1400, 2500],
    ])
      await sink.send(...range);
    await sink.pass(31);
    expect(await sink.audit()).toMatchObject({ stored: [], pending: [[700, 1400]] });
    expectAlike(await sink.ask(), await expectedFor([0, 700], [1400, 2500]));
    for (const range of [
      [700, 1400],
      [2500, 2600],
    ])
      await sink.send(...range);
    expectAlike(await sink.ask(), await expectedFor([0, 2600]));
    await sink.pass(31);
    expect((await sink.audit()).expired).toEqual([[0, 2600]]);
    expectAlike(await sink.ask(), await expectedFor([0, 2600]));
  });

  test("summaries go at their own age, and leave only ranges behind", async () => {
    const sink = await openSink();
    await sink.send(0, 3000);
    await sink.pass(50);
    await sink.send(3000, 5000);
    await sink.pass(51);
    expectAlike(await sink.ask(), await expectedFor([2048, 5000]));
    expect(await sink.store.partials(NAME, 1, [0, 1])).toMatchObject([{ frames: 2952 }]);
    await sink.pass(50);
    expect((await sink.ask()).frames).toBe(0);
    expect(await sink.audit()).toMatchObject({ expired: [[0, 5000]], pending: [] });
    expect(await dumpOf(sink.store)).toMatchObject({ partials: [], headers: [], arrivals: [] });
    await sink.send(4900, 5100);
    expectAlike(await sink.ask(), await expectedFor([5000, 5100]));
  });

  test("recordings keep their order once their frames have gone", async () => {
    const sink = await openSink();
    for (const [recording, follows, day] of [
      ["r2", "r9", 2],
      ["r9", undefined, 3],
      ["r1", "r2", 1],
      ["r0", undefined, 4],
    ]) {
      const header = testHeader({ recording, follows });
      await sink.deliver("header", header.text);
      await sink.deliver(
        "frames",
        batchPayload(0, 1, header, [{ ...testFrames(0, 1)[0], timeUs: day * 86_400e6 }]),
      );
    }
    await sink.pass(1);
    await sink.pass(31);
    const { frames, recordings } = await audit(sink.source);
    expect([frames, ...recordings.map(({ recording }) => recording)]).toEqual([0, "r9", "r2", "r1", "r0"]);
  });

  test("no wall clock, and no number of sinks, makes fresh frames old", async () => {
    const sink = await openSink();
    await sink.deliver("header", HEADER.text);
    await sink.deliver("frames", batchPayload(0, 1, HEADER, [{ ...testFrames(0, 1)[0], timeUs: 0 }]));
    await sink.pass(1);
    const others = [sink.start(), sink.start()];
    for (const years of [70, Number.NaN, -50, 70, 0]) {
      sink.time.wallErrorMs = years * 365 * DAY_MS;
      await sink.pass(5);
      for (const other of others) await other.work();
    }
    sink.time.wallErrorMs = 70 * 365 * DAY_MS;
    sink.retention = sink.start();
    await sink.pass(0);
    expect((await sink.store.recording(NAME)).stored).toEqual([[0, 1]]);
    await sink.pass(5);
    expect((await sink.store.recording(NAME)).stored).toEqual([]);
  });

  test("a limit that is set later applies to what is there, and a night with no sink counts", async () => {
    const sink = await openSink({});
    await sink.send(0, 10);
    await sink.pass(29.5);
    sink.retention = sink.start({ keepFramesMs: 30 * DAY_MS });
    await sink.pass(0.6);
    expect((await sink.audit()).expired).toEqual([[0, 10]]);
  });

  test.each([
    ["stopped", (retention) => retention.stop()],
    ["killed", () => undefined],
  ])("frames age from their arrival, though their sink is %s within its first round", async (_, end) => {
    const sink = await openSink({});
    await sink.pass(0);
    await sink.deliver("header", HEADER.text);
    for (const second of [0, 1, 2, 15]) {
      sink.time.nowMs = second * 1000;
      await sink.deliver("frames", batchPayload(second, second + 1, HEADER));
      await sink.retention.work();
    }
    sink.time.nowMs = 20_000;
    await end(sink.retention);
    sink.retention = sink.start({ keepFramesMs: 10_000 });
    await sink.pass(0);
    expect(await sink.audit()).toMatchObject({ expired: [[0, 3]], stored: [[15, 16]] });
  });

  test("a year of arrivals takes few notes, and no frame goes early or over a twentieth late", async () => {
    const sink = await openSink({});
    await sink.deliver("header", HEADER.text);
    for (let day = 0; day < 365; day++) {
      await sink.deliver("frames", batchPayload(day, day + 1, HEADER));
      await sink.pass(1);
    }
    expect((await dumpOf(sink.store)).arrivals.length).toBeLessThan(130);
    sink.retention = sink.start({ keepFramesMs: 200 * DAY_MS });
    await sink.pass(0);
    // The frames of the first 166 days are 200 days old.
    expect((await sink.audit()).expired[0][1]).toSatisfy((end) => end <= 166 && end >= 166 - 10);
  });

  test("each device has its own ages", async () => {
    const byDevice = new Map([
      ["bed1", Infinity],
      ["bed*", 2 * DAY_MS],
      ["bed2*", 20 * DAY_MS],
    ]);
    const sink = await openSink({ keepFramesMs: { otherwiseMs: 10 * DAY_MS, byDevice } });
    const devices = ["bed1", "bed10", "bed20", "lab"];
    for (const device of devices) {
      const header = testHeader({ device });
      await sink.deliver("header", header.text, device);
      await sink.deliver("frames", batchPayload(0, 1, header), device);
    }
    const keptAfter = async (days) => {
      await sink.pass(days);
      return (await audit(sink.source)).recordings.flatMap(({ device, frames }) => (frames ? device : []));
    };
    expect(await keptAfter(1)).toEqual(devices);
    expect(await keptAfter(2)).toEqual(["bed1", "bed20", "lab"]);
    expect(await keptAfter(8)).toEqual(["bed1", "bed20"]);
    expect(await keptAfter(1000)).toEqual(["bed1"]);
  });

  test("a boot's anchors go with the last summary that they timed", async () => {
    const sink = await openSink();
    await sink.send(0, 10);
    await sink.deliver("clock", JSON.stringify({ ...ANCHOR, boot: "backlog-to-come" }));
    await sink.pass(99);
    expect(await sink.store.anchors("bed1")).toHaveLength(2);
    await sink.pass(2);
    expect(await sink.store.anchors("bed1")).toMatchObject([{ anchor: { boot: "backlog-to-come" } }]);
  });

  test.each([
    ["inside one batch", { fromUs: at(1), toUs: at(1.5) }, [100, 150]],
    ["across blocks", { fromUs: at(10.005), toUs: at(45) }, [1001, 4500]],
    ["with no start", { toUs: at(20.48) }, [0, 2048]],
    ["with no end", { fromUs: at(69) }, [6900, 7000]],
  ])(
    "erasing a window %s leaves just the other frames, and their summary",
    async (_, window, [start, end]) => {
      const sink = await openSink();
      await sink.send(0, 7000);
      await new Indexer(sink.store, sink.log).work();
      await sink.ask();
      await sink.erase(window);
      const left = [
        [0, start],
        [end, 7000],
      ].filter(([from, to]) => from < to);
      await sink.send(0, 7000);
      expect(await audit(sink.source)).toMatchObject({
        whole: true,
        recordings: [{ stored: left, expired: [[start, end]] }],
      });
      expect(await framesOf(sink.source.entries())).toEqual(left.flatMap((range) => framesFor(...range)));
      expectAlike(await sink.ask(), await expectedFor(...left));
      expect(await sink.store.partials(NAME, 1, [0, 1])).toMatchObject([{ frames: 7000 - end + start }]);
    },
  );

  test("erasing a window takes the summaries of its expired frames, and frames that come for it later", async () => {
    const sink = await openSink();
    await sink.send(0, 5000);
    await sink.pass(31);
    await sink.send(5000, 5600);
    await sink.send(6000, 7000);
    await sink.erase({ fromUs: at(30), toUs: at(65) });
    await sink.send(5600, 6000);
    expectAlike(await sink.ask(), await expectedFor([0, 2048], [6500, 7000]));
    await sink.erase({ fromUs: 0 });
    expect(await dumpOf(sink.store)).toMatchObject({ batches: [], partials: [], headers: [] });
  });
}
