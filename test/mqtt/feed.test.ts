import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { batchOf, encodeBatch } from "../../core/wire/batch.ts";
import { decodeCbor, encodeCbor } from "../../core/wire/cbor.ts";
import { encodeJson } from "../../core/wire/messages.ts";
import { DeliveredRanges } from "../../mqtt/subscriber/delivered-ranges.ts";
import { Feed } from "../../mqtt/subscriber/feed.ts";
import { Inbox } from "../../mqtt/subscriber/inbox.ts";
import { cellsFor, NAME, RECORDING, START_US, seqs, testFrames, testHeader } from "../support/frames.ts";
import { resealed } from "../support/made-batches.ts";

const KPA = {
  unit: "kPa",
  table: [
    [0, 0],
    [4096, 1024],
  ],
};
const HEADER = testHeader({ calibrationConfiguration: KPA });

const payloadOf = (start, end, header = HEADER) =>
  encodeBatch(batchOf({ header, frames: testFrames(start, end) }, "plain"));

function startFeed(options = {}) {
  const feed = new Feed({ headerWaitMs: 0, ...options });
  const closing = new AbortController();
  onTestFinished(() => closing.abort());
  const iterator = feed.items(closing.signal);
  const send = (channel, payload) => feed.add({ device: "bed1", channel, payload, retained: false });
  let pending = null;
  return {
    send,
    header: (header = HEADER) => send("header", Buffer.from(header.text)),
    batch: (start, end, header = HEADER) => send("frames", payloadOf(start, end, header)),
    loss: (range, recording = RECORDING) =>
      send("loss", encodeJson({ recording, range, reason: "spool-full" })),
    /** All that is ready. */
    async drain() {
      const items = [];
      const idle = new Promise((resolve) => setImmediate(resolve));
      for (;;) {
        pending ??= iterator.next();
        const result = await Promise.race([pending, idle]);
        if (!result) return items;
        items.push(result.value);
        pending = null;
      }
    },
  };
}

const brief = (items) =>
  items.map((item) => (item.type === "frame" ? item.seq : `${item.state} ${item.range.join("-")}`));

test("a late joiner starts where the mat is, with raw and calibrated values", async () => {
  const feed = startFeed();
  feed.header();
  feed.batch(500, 501);
  expect(await feed.drain()).toEqual([
    {
      type: "frame",
      ...NAME,
      seq: 500,
      timeUs: START_US + 5e6,
      timeConfirmed: false,
      rows: 2,
      cols: 3,
      cells: cellsFor(500),
      pressures: Float64Array.from(cellsFor(500), (value) => value / 4),
      unit: "kPa",
      header: HEADER.fields,
    },
  ]);
});

test("each frame owns its values", async () => {
  const feed = startFeed();
  feed.header();
  feed.batch(0, 2);
  const frames = await feed.drain();
  expect(new Set(frames.flatMap(({ cells, pressures }) => [cells.buffer, pressures.buffer])).size).toBe(4);
});

test("a resend with other boundaries gives only what is new, and a jump is a gap", async () => {
  const feed = startFeed();
  for (const range of ["0 3", "1 5", "0 2", "7 8", "5 7"]) feed.batch(...range.split(" ").map(Number));
  expect(brief(await feed.drain())).toEqual([0, 1, 2, 3, 4, "missed 5-7", 7]);
});

test("with the backlog, late frames fill gaps and reach back before the first", async () => {
  const feed = startFeed({ backlog: true });
  for (const range of ["6 7", "9 10", "0 2", "1 11"]) feed.batch(...range.split(" ").map(Number));
  expect(brief(await feed.drain())).toEqual([6, "missed 7-9", 9, "missed 2-6", 0, 1, 2, 3, 4, 5, 7, 8, 10]);
});

test("a restart is a new recording, with its own seq and calibration", async () => {
  const feed = startFeed();
  const next = testHeader({ recording: "bb" });
  feed.header();
  feed.batch(8, 9);
  feed.header(next);
  feed.batch(0, 1, next);
  expect(await feed.drain()).toMatchObject([
    { recording: RECORDING, seq: 8, unit: "kPa" },
    { recording: "bb", seq: 0, unit: "counts" },
  ]);
});

test("a first batch waits for its header", async () => {
  const feed = startFeed({ headerWaitMs: 3_600_000 });
  feed.batch(0, 1);
  expect(await feed.drain()).toEqual([]);
  feed.header();
  expect(await feed.drain()).toMatchObject([{ seq: 0, unit: "kPa" }]);
});

test("with no header in time, frames come as counts and say so, until it does come", async () => {
  const feed = startFeed({ headerWaitMs: 5 });
  feed.batch(0, 1);
  await expect.poll(feed.drain).toMatchObject([{ unit: "counts", header: undefined }]);
  feed.header(testHeader({ calibrationConfiguration: KPA, rows: 3 }));
  feed.batch(1, 2);
  expect(await feed.drain()).toMatchObject([{ unit: "counts", header: undefined }]);
  feed.header();
  feed.batch(2, 3);
  expect(await feed.drain()).toMatchObject([{ unit: "kPa", header: HEADER.fields }]);
});

test("times follow the best clock anchor heard, and are unconfirmed under a header that was not", async () => {
  const clock = { boot: "b", monotonicUs: 0, wallUs: START_US, confirmed: false };
  const header = testHeader({ clock, calibrationConfiguration: KPA });
  const feed = startFeed();
  feed.header(header);
  feed.batch(0, 1, header);
  expect(await feed.drain()).toMatchObject([{ timeUs: START_US, timeConfirmed: false }]);
  feed.send("clock", encodeJson({ ...clock, wallUs: START_US + 3600e6, confirmed: true }));
  feed.batch(1, 2, header);
  feed.batch(2, 3, HEADER);
  expect(await feed.drain()).toMatchObject([
    { timeUs: START_US + 3600e6 + 10_000, timeConfirmed: true },
    { timeUs: START_US + 20_000, timeConfirmed: false, unit: "kPa" },
  ]);
});

test("a declared loss is told once, and only for frames that were followed and not given", async () => {
  const feed = startFeed();
  feed.loss([0, 9], "earlier");
  feed.batch(4, 6);
  feed.loss([0, 8]);
  feed.loss([0, 8]);
  feed.batch(9, 10);
  feed.loss([8, null]);
  const items = await feed.drain();
  expect(brief(items)).toEqual([4, 5, "lost 6-8", "missed 8-9", 9, "lost 8-9", "lost 10-Infinity"]);
  expect(items[2].reason).toBe("spool-full");
});

test("with the backlog, the losses of earlier recordings are told too", async () => {
  const feed = startFeed({ backlog: true });
  feed.loss([0, 9], "earlier");
  expect(await feed.drain()).toMatchObject([{ recording: "earlier", state: "lost", range: [0, 9] }]);
});

test("a bad payload is refused or becomes a gap, and the feed goes on", async () => {
  const feed = startFeed();
  const other = testHeader({ device: "bed2" });
  feed.batch(0, 1);
  expect(() => feed.send("frames", payloadOf(1, 2).subarray(1))).toThrow("wrong checksum");
  expect(() => feed.batch(1, 2, other)).toThrow("it is of device bed2");
  expect(() => feed.header(other)).toThrow("it is of device bed2");
  for (const channel of ["header", "loss", "clock"])
    expect(() => feed.send(channel, Buffer.from("{"))).toThrow("is not JSON");
  feed.send("frames", resealed(encodeCbor({ ...decodeCbor(payloadOf(2, 4)), codec: "future" })));
  feed.batch(4, 5);
  const items = await feed.drain();
  expect(brief(items)).toEqual([0, "missed 1-2", "unreadable 2-4", 4]);
  expect(items[2].reason).toContain("needs a newer matlink");
});

test("a slow consumer gets one gap for what was dropped, its losses, and then the newest", async () => {
  const feed = startFeed({ maxBufferBytes: 1 });
  for (const seq of seqs(0, 50)) feed.batch(2 * seq, 2 * seq + 2);
  feed.loss([100, 102]);
  feed.batch(102, 104);
  expect(brief(await feed.drain())).toEqual(["dropped 0-100", "lost 100-102", 102, 103]);
});

test("what waits is bounded, even if no two dropped batches touch", () => {
  const inbox = new Inbox(100_000);
  for (const seq of seqs(0, 30_000)) {
    const payload = new Uint8Array(100);
    inbox.add({ kind: "batch", ...NAME, channel: "frames", range: [2 * seq, 2 * seq + 1], payload });
  }
  const counts = { batch: 0, overflow: 0 };
  for (let entry = inbox.first; entry; entry = inbox.first) {
    counts[entry.kind]++;
    inbox.remove(entry);
  }
  expect(counts).toEqual({ batch: 200, overflow: 10_000 });
});

test("a recording with too many holes gives up the oldest, and still gives nothing twice", () => {
  const delivered = new DeliveredRanges(true);
  for (const seq of seqs(0, 400)) delivered.give([2 * seq, 2 * seq + 1]);
  expect(delivered.give([0, 800]).fresh).toEqual(seqs(144, 400).map((seq) => [2 * seq + 1, 2 * seq + 2]));
});

test("in any order of messages, each frame is given once or lies in a gap", async () => {
  const step = fc.tuple(
    fc.constantFrom("batch", "batch", "batch", "loss", "drain"),
    fc.nat(40),
    fc.integer({ min: 1, max: 6 }),
  );
  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 20 }),
    fc.boolean(),
    fc.constantFrom(1500, 1e6),
    async (steps, backlog, maxBufferBytes) => {
      const feed = startFeed({ backlog, maxBufferBytes });
      const items = [];
      const sent = [];
      for (const [kind, start, count] of [...steps, ["drain"]]) {
        if (kind === "drain") items.push(...(await feed.drain()));
        else if (kind === "loss") feed.loss([start, start + count]);
        else {
          feed.batch(start, start + count);
          sent.push(...seqs(start, start + count));
        }
      }
      const given = items.filter(({ type }) => type === "frame").map(({ seq }) => seq);
      const told = new Set(items.flatMap((item) => item.seq ?? seqs(...item.range)));
      const due = sent.length > 0 ? seqs(backlog ? Math.min(...sent) : sent[0], Math.max(...sent) + 1) : [];
      expect(new Set(given).size).toBe(given.length);
      expect(due.filter((seq) => !told.has(seq))).toEqual([]);
      if (!backlog) expect(given).toEqual(given.toSorted((a, b) => a - b));
      else if (maxBufferBytes === 1e6) expect(new Set(given)).toEqual(new Set(sent));
    },
  );
  const droppedAfterItsLoss = [
    ["loss", 0, 1],
    ["batch", 0, 1],
    ["batch", 2, 1],
    ["batch", 2, 1],
  ];
  await fc.assert(property, { numRuns: 200, examples: [[droppedAfterItsLoss, true, 1500]] });
});
