import fc from "fast-check";
import { expect, test } from "vitest";
import { FairQueue } from "../../cloud-sink/ingest/fair-queue.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { RECORDING, seqs, testHeader } from "../support/frames.ts";
import { batchPayload, latestStatusesIn, openReceiver } from "../support/sinks.ts";

const item = (device, more) => ({ device, bytes: 1, isBacklog: false, ...more });

function drain(queue) {
  const items = [];
  for (let next = queue.take(0); next; next = queue.take(0)) items.push(next);
  return items;
}

/** A minute of a sink whose flooder always has a message waiting, while ten mats send one a second. */
function simulate(floodMs, matMs) {
  const queue = new FairQueue({ maxBytes: 1e6, maxDeviceBytes: 1e6 });
  const result = { longestWaitMs: 0, served: 0, floodShare: 0 };
  queue.add(item("flood"), 0);
  for (let nowMs = 0, sent = 0; nowMs < 60_000; ) {
    for (; sent * 100 <= nowMs; sent++) queue.add(item(`bed${sent % 10}`, { atMs: sent * 100 }), nowMs);
    const next = queue.take(nowMs);
    const workMs = !next ? 1 : next.device === "flood" ? floodMs : matMs;
    nowMs += workMs;
    if (next) queue.charge(next.device, workMs, nowMs);
    if (next?.device === "flood") {
      result.floodShare += workMs / 60_000;
      queue.add(item("flood"), nowMs);
    } else if (next) {
      result.served++;
      result.longestWaitMs = Math.max(result.longestWaitMs, nowMs - next.atMs);
    }
  }
  return result;
}

test.each([0.1, 5, 90, 600])(
  "mats wait for one message of a flood that takes %d ms each, not for all",
  (floodMs) => {
    const { longestWaitMs, served, floodShare } = simulate(floodMs, 2);
    expect(served).toBeGreaterThan(590);
    expect(longestWaitMs).toBeLessThan(floodMs + 20);
    expect(floodShare).toBeGreaterThan(floodMs < 100 ? 0.95 : 0.15);
    expect(floodShare).toBeLessThan(floodMs < 100 ? 1 : 0.22);
  },
);

test("busy devices get equal time, not equal turns", () => {
  const queue = new FairQueue({ maxBytes: 1e6, maxDeviceBytes: 1e6 });
  const costMs = { slow: 50, quick: 0.5 };
  const usedMs = { slow: 0, quick: 0 };
  for (const _ of seqs(0, 5000)) for (const device of ["slow", "quick"]) queue.add(item(device), 0);
  for (const _ of seqs(0, 2020)) {
    const { device } = queue.take(0);
    queue.charge(device, costMs[device], 0);
    usedMs[device] += costMs[device];
  }
  expect(Math.abs(usedMs.slow - usedMs.quick)).toBeLessThanOrEqual(50);
});

test("a device that is alone never rests", () => {
  const queue = new FairQueue({ maxBytes: 9, maxDeviceBytes: 9 });
  queue.add(item("bed1"), 0);
  queue.charge("bed1", 600, 600);
  expect(queue.take(600)).toEqual(item("bed1"));
});

test("room is taken from whoever has most, and from backlog first", () => {
  const queue = new FairQueue({ maxBytes: 4, maxDeviceBytes: 4 });
  const backlog = seqs(0, 9).map((seq) => item("flood", { seq, isBacklog: true }));
  const dropped = [...backlog, item("flood"), item("bed1")].map((each) => queue.add(each, 0));
  expect(dropped).toEqual([0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1]);
  expect(drain(queue)).toEqual([backlog[0], backlog[1], item("flood"), item("bed1")]);
});

test("every message is taken or dropped, each device's in order, within the limits", () => {
  const steps = fc.array(
    fc.record({
      device: fc.constantFrom("a", "b", "c"),
      bytes: fc.integer({ min: 1, max: 9 }),
      workMs: fc.option(fc.nat(30)),
    }),
    { size: "large" },
  );
  fc.assert(
    fc.property(steps, (all) => {
      const queue = new FairQueue({ maxBytes: 30, maxDeviceBytes: 20 });
      const taken = [];
      let dropped = 0;
      for (const [seq, step] of all.entries()) {
        dropped += queue.add({ ...step, seq }, 0);
        expect(queue.bytes).toBeLessThanOrEqual(30);
        if (step.workMs === null || step.workMs % 2) continue;
        taken.push(queue.take(0));
        queue.charge(taken.at(-1).device, step.workMs, 0);
      }
      taken.push(...drain(queue));
      expect(taken.length + dropped).toBe(all.length);
      const byDevice = (a, b) => a.device.localeCompare(b.device);
      expect(taken.toSorted(byDevice)).toEqual(taken.toSorted((a, b) => byDevice(a, b) || a.seq - b.seq));
    }),
    { numRuns: 30 },
  );
});

test("a mat behind a flood that overfills the sink is answered first, and loses nothing", async () => {
  // Each look at the clock finds 30 ms gone, as if every message were dear.
  let cpuMs = 0;
  const { receive, receiver, acks } = openReceiver(undefined, { cpuMs: () => (cpuMs += 30) });
  const junk = Buffer.alloc(2 ** 20);
  for (const seq of seqs(0, 50))
    receive("frames", batchPayload(seq, seq + 1, testHeader({ device: "flood" })), "flood");
  for (const _ of seqs(0, 70)) receiver.receive("matlink/flood/backlog", junk, false);
  receive("header", testHeader().text);
  receive("frames", batchPayload(0, 5));
  expect(receiver.waitingBytes).toBeLessThan(17 * 2 ** 20);
  await receiver.commit();
  const answered = acks.findIndex(({ receipts }) => receipts[0].stored);
  expect(acks[answered]).toMatchObject({ topic: "matlink/bed1/ack", receipts: [{ stored: [[0, 5]] }] });
  expect(answered).toBeLessThan(5);
  expect(receiver.counts).toMatchObject({ frames: 55, droppedMessages: 55 });
});

test("tiny resends that each need a slow decode do not hold a group up for all of them", async () => {
  const store = new SqliteStore(":memory:", "write");
  let cpuMs = 0;
  const { receive, receiver, acks } = openReceiver(store, { cpuMs: () => cpuMs });
  const flood = testHeader({ device: "flood" });
  receive("header", flood.text, "flood");
  receive("frames", batchPayload(0, 20, flood), "flood");
  await receiver.commit();
  acks.length = 0;
  const query = store.database.query.bind(store.database);
  store.database.query = (sql, parameters) => {
    if (sql.startsWith("SELECT payload")) cpuMs += 50;
    return query(sql, parameters);
  };
  for (const seq of seqs(0, 20)) receive("backlog", batchPayload(seq, seq + 1, flood), "flood");
  receive("header", testHeader().text);
  const push = acks.push.bind(acks);
  acks.push = (ack) => push({ ...ack, cpuMs });
  await receiver.commit();
  expect(acks.find(({ topic }) => topic === "matlink/bed1/ack").cpuMs).toBe(50);
  const stored = acks.flatMap(({ receipts }) => receipts.flatMap((receipt) => receipt.stored ?? []));
  expect(stored).toEqual(seqs(0, 20).map((seq) => [seq, seq + 1]));
});

test("a will that comes while the store is down is stored once it is back, though nothing follows it", async () => {
  const store = new SqliteStore(":memory:", "write");
  const { deliver, receiver } = openReceiver(store);
  await deliver("status", JSON.stringify({ state: "online", recording: RECORDING }));
  store.transaction = () => Promise.reject(new Error("down"));
  await deliver("status", '{"state":"offline"}');
  expect(receiver.problem).toBe("down");
  delete store.transaction;
  await receiver.retryWills();
  expect(await latestStatusesIn(store)).toMatchObject([{ online: false }]);
  expect(receiver.problem).toBeUndefined();
});
