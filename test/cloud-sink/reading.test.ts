import { expect, test, vi } from "vitest";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { Indexer } from "../../cloud-sink/summary/indexer.ts";
import { Summaries } from "../../core/summary/summaries.ts";
import { collect, START_US, seqs, testHeader } from "../support/frames.ts";
import { batchPayload, openReceiver } from "../support/sinks.ts";
import { ANCHOR } from "../support/spools.ts";
import { testReading } from "./reading-contract.ts";

const newStore = () => new SqliteStore(":memory:", "write");

testReading(newStore);

test("long work on SQLite gives way to the event loop every few statements", async () => {
  const store = newStore();
  const { receive, receiver, log } = openReceiver(store);
  for (const index of seqs(0, 40)) {
    const header = testHeader({ recording: `r${index}`, clock: ANCHOR });
    receive("header", header.text);
    receive("backlog", batchPayload(0, 2, header));
  }
  await receiver.commit();
  // Each statement takes 2 ms on this clock, and nothing else takes any time.
  let nowMs = performance.now();
  vi.spyOn(performance, "now").mockImplementation(() => nowMs);
  const query = store.database.query.bind(store.database);
  vi.spyOn(store.database, "query").mockImplementation((...call) => {
    nowMs += 2;
    return query(...call);
  });
  const summaries = new Summaries(new StoreArchive(store));
  const window = { fromUs: START_US, toUs: START_US + 1e6 };
  const workAtStart = () => new Indexer(store, log).work();
  try {
    for (const work of [
      () => summaries.summary("bed1", window),
      () => summaries.events("bed1", window),
      () => summaries.timeline("bed1", window),
      () => collect(new StoreArchive(store).entries()),
      workAtStart,
      // With nothing left to save, it waits for no compression either.
      workAtStart,
    ]) {
      let isDone = false;
      let longestMs = 0;
      const working = work().finally(() => (isDone = true));
      while (!isDone) {
        const sinceMs = nowMs;
        await new Promise((resume) => setImmediate(resume));
        longestMs = Math.max(longestMs, nowMs - sinceMs);
      }
      await working;
      expect(longestMs).toBeLessThan(40);
    }
  } finally {
    vi.restoreAllMocks();
  }
});
