import fc from "fast-check";
import { expect, test } from "vitest";
import { NEW_RECORDING } from "../../cloud-sink/store/recording-state.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { union } from "../../core/ranges.ts";
import { audit } from "../../core/recording/audit.ts";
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

const HEADER = testHeader().text;
const lossOf = (range, reason) => JSON.stringify({ recording: RECORDING, range, reason });

test("whatever comes twice, late or overlapping is reassembled once, in order", async () => {
  const ranges = fc.array(
    fc.tuple(fc.nat(80), fc.integer({ min: 1, max: 25 })).map(([at, count]) => [at, at + count]),
  );
  await fc.assert(
    fc.asyncProperty(ranges, fc.nat(), async (sent, headerAt) => {
      const { receive, receiver, source } = openReceiver();
      const messages = sent.map((range) => ["backlog", batchPayload(...range)]);
      for (const [index, message] of messages
        .toSpliced(headerAt % (sent.length + 1), 0, ["header", HEADER])
        .entries()) {
        receive(...message);
        if (index % 3 === 0) await receiver.commit();
      }
      await receiver.commit();
      const expected = union(sent).flatMap((range) => testFrames(...range));
      expect(await framesOf(source.entries())).toEqual(expected);
      expect(receiver.counts.frames).toBe(expected.length);
    }),
  );
});

test("messages share a transaction, and are acknowledged only after it", async () => {
  const store = new SqliteStore(":memory:", "write");
  const acksAtCommit = [];
  const transaction = store.transaction.bind(store);
  store.transaction = (work) => transaction(work).finally(() => acksAtCommit.push(acks.length));
  const { receive, receiver, acks } = openReceiver(store);
  receive("header", HEADER);
  receive("frames", batchPayload(0, 10));
  receive("frames", batchPayload(10, 20));
  await receiver.commit();
  expect(acksAtCommit).toEqual([0]);
  expect(acks).toMatchObject([
    {
      topic: "matlink/bed1/ack",
      timeUs: START_US,
      receipts: [{ held: [] }, { stored: [[0, 10]] }, { stored: [[10, 20]] }],
    },
  ]);
});

test("frames that come before their header are stored, and acknowledged once it is there", async () => {
  const { deliver, source } = openReceiver();
  expect(await deliver("frames", batchPayload(0, 10))).toEqual({ recording: RECORDING, wantHeader: true });
  expect((await collect(source.entries()))[0].header.fields).toMatchObject({
    rebuilt: true,
    rows: 2,
    cols: 3,
  });
  expect((await deliver("header", testHeader({ other: 1 }).text)).held).toEqual([]);
  expect((await deliver("header", HEADER)).held).toEqual([[0, 10]]);
  expect((await collect(source.entries()))[0].header.text).toBe(HEADER);
});

test("a payload that cannot be read is counted, logged once, and stops nothing", async () => {
  const { receive, deliver, receiver, log } = openReceiver();
  for (const channel of ["frames", "backlog", "header", "loss", "clock"]) {
    for (const junk of ["hello", "null", "[]", "{}", batchPayload(0, 5).subarray(0, 40)])
      receive(channel, junk);
  }
  await receiver.commit();
  receive("frames", batchPayload(0, 5), "no device");
  await deliver("header", HEADER);
  expect((await deliver("frames", batchPayload(0, 5))).stored).toEqual([[0, 5]]);
  expect(receiver.counts).toMatchObject({ unreadableMessages: 26, frames: 5 });
  expect(log.lines).toEqual([
    'Skipped a message on "matlink/bed1/frames": batch: wrong checksum, or no batch at all: "hello"',
  ]);
});

test("a resend with other values is refused, and overwrites nothing", async () => {
  const { deliver, source } = openReceiver();
  await deliver("header", HEADER);
  await deliver("frames", batchPayload(0, 5));
  const altered = testFrames(2, 8);
  altered[1].cells[0]++;
  expect(await deliver("frames", batchPayload(2, 8, testHeader(), altered))).toMatchObject({
    stored: [
      [2, 3],
      [4, 8],
    ],
    refused: [{ range: [3, 4], reason: "the values differ from those already stored" }],
  });
  expect(await framesOf(source.entries())).toEqual(testFrames(0, 8));
});

test("a batch of another device or another size is refused", async () => {
  const { deliver, receiver } = openReceiver();
  await deliver("header", HEADER);
  expect((await deliver("frames", batchPayload(0, 5), "bed2")).refused).toEqual([
    { range: [0, 5], reason: "the batch is of device bed1" },
  ]);
  expect((await deliver("frames", batchPayload(0, 5, testHeader({ rows: 3, cols: 2 })))).refused).toEqual([
    { range: [0, 5], reason: "the recording is 2×3" },
  ]);
  expect(receiver.counts).toMatchObject({ frames: 0, refusedBatches: 2 });
});

test("pending and lost are told apart, and a frame that does arrive is not lost", async () => {
  const { deliver, source } = openReceiver();
  await deliver("header", HEADER);
  await deliver("frames", batchPayload(30, 40));
  expect((await deliver("loss", lossOf([0, 20], "spool-full"))).lost).toEqual([[0, 20]]);
  await deliver("loss", lossOf([45, null], "damaged"));
  await deliver("backlog", batchPayload(0, 5));
  expect((await audit(source)).recordings).toMatchObject([
    {
      stored: [
        [0, 5],
        [30, 40],
      ],
      pending: [
        [20, 30],
        [40, 45],
      ],
      lost: [
        { range: [5, 20], reason: "spool-full" },
        { range: [45, Infinity], reason: "damaged" },
      ],
    },
  ]);
});

test("recordings come out in the order they were made, though each boot had an earlier clock", async () => {
  const { deliver, source } = openReceiver();
  for (const [recording, follows, day] of [
    ["r2", "r9", 2],
    ["r9", undefined, 3],
    ["r1", "r2", 1],
  ]) {
    const header = testHeader({ recording, follows });
    await deliver("header", header.text);
    await deliver("frames", batchPayload(0, 1, header, [{ ...testFrames(0, 1)[0], timeUs: day * 86_400e6 }]));
  }
  expect((await audit(source)).recordings.map(({ recording }) => recording)).toEqual(["r9", "r2", "r1"]);
});

test("a recording that is wholly lost does not disturb the order of the others", async () => {
  const { deliver, source } = openReceiver();
  await deliver("loss", lossOf([0, 20], "spool-full"));
  for (const [recording, follows, start] of [
    ["first", undefined, 0],
    ["third", RECORDING, 100],
  ]) {
    const header = testHeader({ recording, follows });
    await deliver("header", header.text);
    await deliver("frames", batchPayload(start, start + 1, header));
  }
  expect((await audit(source)).recordings.map(({ recording }) => recording)).toEqual([
    "first",
    RECORDING,
    "third",
  ]);
});

test("frames for more than 256 missing headers wait at their sender", async () => {
  const { receive, receiver, deliver } = openReceiver();
  const headers = seqs(0, 257).map((index) => testHeader({ softwareVersion: `0.0.${index}` }));
  const batch = (seq, header = headers[seq]) => batchPayload(seq, seq + 1, header);
  for (const seq of seqs(0, 256)) receive("backlog", batch(seq));
  await receiver.commit();
  expect(await deliver("frames", batch(256))).toEqual({ recording: RECORDING, wantHeader: true });
  expect(receiver.counts.frames).toBe(256);
  await deliver("backlog", batch(300, headers[0]));
  expect(receiver.counts.frames).toBe(257);
  await deliver("header", headers[256].text);
  expect((await deliver("backlog", batch(256))).stored).toEqual([[256, 257]]);
});

test("a recording keeps 32 reasons for loss, and any further loss without its reason", async () => {
  const store = new SqliteStore(":memory:", "write");
  const { deliver } = openReceiver(store);
  for (const seq of seqs(0, 40))
    expect((await deliver("loss", lossOf([seq, seq + 1], `why${seq}`))).lost).toEqual([[seq, seq + 1]]);
  await deliver("loss", lossOf([50, 51], "why31"));
  expect((await store.losses({ device: "bed1", recording: RECORDING })).slice(31)).toEqual([
    { range: [31, 32], reason: "why31" },
    { range: [50, 51], reason: "why31" },
    { range: [32, 40], reason: "absent" },
  ]);
});

test("a recording's gaps are bounded, and frames that close one are still taken", async () => {
  const store = new SqliteStore(":memory:", "write");
  const { deliver } = openReceiver(store);
  const stored = seqs(0, 20_000).map((index) => [3 * index, 3 * index + 1]);
  await store.transaction((writer) => writer.putRecording(NAME, { ...NEW_RECORDING, stored }));
  expect((await deliver("header", testHeader().text)).held).toEqual(stored);
  expect(await deliver("frames", batchPayload(70_000, 70_001))).toMatchObject({
    refused: [{ reason: expect.stringContaining("20000 gaps") }],
  });
  expect((await deliver("frames", batchPayload(1, 2))).stored).toEqual([[1, 2]]);
});

test.each([
  ["before", -1000, false],
  ["with", 0, true],
  ["after", 1000, true],
])("in a group, a will is stored ahead of a first status that was seen %s it", async (_, laterUs, online) => {
  const store = new SqliteStore(":memory:", "write");
  const quick = openReceiver(store, { repeatsWills: true });
  const slow = openReceiver(store, { repeatsWills: true, wallUs: () => START_US + laterUs });
  const nowMs = performance.now();
  await quick.deliver("status", '{"state":"offline"}');
  await quick.receiver.retryWills(nowMs);
  await slow.deliver("status", JSON.stringify({ state: "online", recording: RECORDING }));
  await quick.receiver.retryWills(Infinity);
  expect(await latestStatusesIn(store)).toMatchObject([{ online }]);
});
