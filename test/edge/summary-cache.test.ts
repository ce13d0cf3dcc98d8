import { expect, test } from "vitest";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { SpoolSummaries } from "../../edge/summary/spool-summaries.ts";
import { SummaryCache, TooBusyError } from "../../edge/summary/summary-cache.ts";
import { START_US, seqs } from "../support/frames.ts";
import { scratchFolder } from "../support/scratch.ts";
import { ANCHOR, openSpool } from "../support/spools.ts";

/** A cache whose computations end when the test says so. */
function manualCache(maxBytes) {
  const computations = [];
  const summarise = () => new Promise((resolve, reject) => computations.push({ resolve, reject }));
  return { computations, cache: new SummaryCache({ summarise, versionOf: () => "1" }, maxBytes) };
}

test("a hundred callers of one window cause one computation", async () => {
  const { cache, computations } = manualCache();
  const answers = Promise.all(seqs(0, 100).map(() => cache.get({ fromUs: 1 })));
  computations[0].resolve({ frames: 7 });
  expect(new Set(await answers)).toEqual(new Set([{ frames: 7 }]));
  expect(await cache.get({ fromUs: 1 })).toEqual({ frames: 7 });
  expect(computations).toHaveLength(1);
  expect(cache.counts).toEqual({ misses: 1, joins: 99, hits: 1 });
});

test("a window does not wait for another, and survives being evicted while it is computed", async () => {
  const { cache, computations } = manualCache(100);
  const slow = cache.get({ fromUs: 0 });
  for (const fromUs of [1, 2, 3]) {
    const quick = cache.get({ fromUs });
    computations[fromUs].resolve({ frames: fromUs });
    expect(await quick).toEqual({ frames: fromUs });
  }
  computations[0].resolve({ frames: 0 });
  expect(await slow).toEqual({ frames: 0 });
  void cache.get({ fromUs: 1 });
  expect(computations).toHaveLength(5);
});

test("a failure is not cached", async () => {
  const { cache, computations } = manualCache();
  const failing = cache.get({});
  computations[0].reject(new Error("disk"));
  await expect(failing).rejects.toThrow("disk");
  const again = cache.get({});
  computations[1].resolve({ frames: 1 });
  expect(await again).toEqual({ frames: 1 });
});

test("computations are bounded in number", async () => {
  const { cache } = manualCache();
  for (const fromUs of seqs(0, 4)) void cache.get({ fromUs });
  await expect(cache.get({ fromUs: 4 })).rejects.toThrow(TooBusyError);
});

test("new frames refresh an open window, leave a past one cached, and a clock step refreshes both", async () => {
  const { spool, record, close } = await openSpool(new DiskFolder(scratchFolder()));
  const cache = new SummaryCache(new SpoolSummaries(spool, new AbortController().signal));
  const past = { toUs: START_US + 500_000 };
  const frameCounts = async () => [(await cache.get({})).frames, (await cache.get(past)).frames];
  await record(120);
  expect(await frameCounts()).toEqual([120, 50]);
  await record(120);
  expect(await frameCounts()).toEqual([240, 50]);
  expect(cache.counts).toMatchObject({ hits: 1, misses: 3 });
  spool.setClock({ ...ANCHOR, monotonicUs: 2_400_000, wallUs: START_US + 3600e6 });
  expect(await frameCounts()).toEqual([240, 0]);
  await close();
});
