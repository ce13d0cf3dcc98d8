import { setImmediate as settled } from "node:timers/promises";
import { expect, test } from "vitest";
import { UsageError } from "../../../core/errors.ts";
import { SummaryCache, TooBusyError } from "../../../core/summary/cache.ts";
import { seqs } from "../../support/frames.ts";

/** A cache whose computations end, and whose clock moves, when the test says so. */
function manualCache(limits) {
  const computations = [];
  const time = { nowMs: 1 };
  const cache = new SummaryCache({ nowMs: () => time.nowMs, ...limits });
  const compute = (signal, doNotKeep) =>
    new Promise((resolve, reject) => computations.push({ resolve, reject, signal, doNotKeep }));
  const get = (key, more) => cache.get({ key: String(key), version: "1", compute, ...more });
  const fill = (key, value, more) => {
    const answer = get(key, more);
    computations.at(-1).resolve(value);
    return answer;
  };
  return { computations, time, counts: cache.counts, get, fill };
}

test("a hundred callers of one window cause one computation", async () => {
  const { get, computations, counts } = manualCache();
  const answers = Promise.all(seqs(0, 100).map(() => get("a")));
  computations[0].resolve({ frames: 7 });
  expect(new Set(await answers)).toEqual(new Set([{ frames: 7 }]));
  expect(await get("a")).toEqual({ frames: 7 });
  expect(computations).toHaveLength(1);
  expect(counts).toEqual({ misses: 1, joins: 99, hits: 1, stale: 0 });
});

test("a window does not wait for another, and outlasts the evictions that its bound in bytes causes", async () => {
  const { get, fill, computations } = manualCache({ maxBytes: 110 });
  const slow = get(0);
  for (const key of [1, 2, 3]) expect(await fill(key, { frames: key })).toEqual({ frames: key });
  computations[0].resolve({ frames: 0 });
  expect(await slow).toEqual({ frames: 0 });
  expect(await get(3)).toEqual({ frames: 3 });
  void get(1);
  expect(computations).toHaveLength(5);
});

test("an answer larger than the cache is given, and not kept", async () => {
  const { get, fill, computations } = manualCache({ maxBytes: 10 });
  expect(await fill("a", { frames: 1 })).toEqual({ frames: 1 });
  void get("a");
  expect(computations).toHaveLength(2);
});

test("use puts off the idle expiry, but not the absolute one", async () => {
  const { get, fill, time, computations } = manualCache({ maxIdleMs: 100, maxAgeMs: 250 });
  await fill("used", {});
  await fill("idle", {});
  for (time.nowMs of [90, 180, 240]) await get("used");
  expect(computations).toHaveLength(2);
  void get("idle");
  time.nowMs = 260;
  void get("used");
  expect(computations).toHaveLength(4);
});

test("a failure is not cached, and nor is an answer that asks not to be", async () => {
  const { get, fill, computations } = manualCache();
  const failing = get("a");
  computations[0].reject(new Error("disk"));
  await expect(failing).rejects.toThrow("disk");
  const flawed = get("a");
  computations[1].doNotKeep();
  computations[1].resolve({ frames: 0 });
  await flawed;
  expect(await fill("a", { frames: 1 })).toEqual({ frames: 1 });
});

test("an outdated answer is served at once only to callers that allow it, and they share one refresh", async () => {
  const { get, fill, computations, counts } = manualCache();
  await fill("a", { frames: 1 });
  for (const version of ["2", "3"])
    expect(await get("a", { version, allowStale: true })).toEqual({ frames: 1, stale: true });
  const strict = get("a", { version: "2" });
  expect(computations).toHaveLength(2);
  computations[1].resolve({ frames: 2 });
  expect(await strict).toEqual({ frames: 2 });
  expect(counts.stale).toBe(2);
});

test("an outdated answer stands in, marked, for refreshes that fail, but not for a wrong window", async () => {
  const { get, fill, computations } = manualCache();
  await fill("a", { frames: 1 });
  const refresh = (error) => {
    const answer = get("a", { version: "2" });
    computations.at(-1).reject(error);
    return answer;
  };
  for (const _ of [1, 2]) expect(await refresh(new Error("disk"))).toEqual({ frames: 1, stale: true });
  await expect(refresh(new UsageError("two units"))).rejects.toThrow("two units");
});

test("a slow computation does not replace the answer of a later version", async () => {
  const { get, fill, time, computations } = manualCache();
  const slow = get("a");
  time.nowMs++;
  await fill("a", { frames: 2 }, { version: "2" });
  computations[0].resolve({ frames: 1 });
  await slow;
  expect(await get("a", { version: "2" })).toEqual({ frames: 2 });
});

test("one caller's abort leaves the others, and the last one's ends the computation", async () => {
  const { get, fill, computations } = manualCache();
  const [first, second] = [new AbortController(), new AbortController()];
  const [leaving, staying] = [get("a", { signal: first.signal }), get("a")];
  const alone = get("b", { signal: second.signal });
  first.abort();
  second.abort();
  await expect(leaving).rejects.toThrow("aborted");
  await expect(alone).rejects.toThrow("aborted");
  expect(computations.map(({ signal }) => signal.aborted)).toEqual([false, true]);
  computations[0].resolve({ frames: 1 });
  expect(await staying).toEqual({ frames: 1 });
  expect(await fill("b", { frames: 2 })).toEqual({ frames: 2 });
});

test("computations are bounded in number", async () => {
  const { get, fill, computations } = manualCache();
  for (const key of seqs(0, 4)) void get(key);
  await expect(get(4)).rejects.toThrow(TooBusyError);
  computations[0].resolve({});
  await settled();
  expect(await fill(4, { frames: 4 })).toEqual({ frames: 4 });
});

test("with only an expired answer, a caller that allows a stale one is not given an older version as fresh", async () => {
  const time = { nowMs: 1 };
  const cache = new SummaryCache({ maxAgeMs: 10, nowMs: () => time.nowMs });
  await cache.get({ key: "a", version: "1", compute: async () => ({ of: 1 }) });
  time.nowMs += 20;
  void cache.get({ key: "a", version: "2", compute: async () => ({ of: 2 }) });
  const latest = cache.get({ key: "a", version: "3", allowStale: true, compute: async () => ({ of: 3 }) });
  expect(await latest).toEqual({ of: 3 });
});
