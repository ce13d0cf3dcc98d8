import { expect, test } from "vitest";
import { Watchdog } from "../../edge/systemd-watchdog.ts";
import { recordingLog } from "../support/log.ts";
import { MemoryFolder } from "../support/memory-folder.ts";
import { openSpool } from "../support/spools.ts";

async function watchedSpool() {
  const folder = new MemoryFolder();
  const { spool, append } = await openSpool(folder);
  const log = recordingLog();
  const stopping = new AbortController();
  const sent = [];
  const watchdog = new Watchdog(async (state) => void sent.push(state), log);
  watchdog.watch(spool, stopping.signal);
  return {
    folder,
    spool,
    log,
    stopping,
    /** Reads some frames, and says whether the next feed reached systemd. */
    async isFed() {
      append(10);
      await watchdog.feed();
      return sent.splice(0).includes("WATCHDOG=1");
    },
  };
}

test("a commit that hangs stops the feeding, until it returns", async () => {
  const { folder, spool, log, isFed } = await watchedSpool();
  let release = () => {};
  const stall = new Promise((released) => (release = released));
  folder.before = () => stall;
  expect([await isFed(), await isFed(), await isFed()]).toEqual([true, false, false]);
  expect(log.lines).toEqual([expect.stringContaining("has not returned")]);
  release();
  await spool.commit();
  expect(await isFed()).toBe(true);
});

test("a hung disk is borne for as long as the sink takes the frames", async () => {
  const { folder, spool, isFed } = await watchedSpool();
  folder.before = () => new Promise(() => {});
  await isFed();
  spool.recording.acknowledge([[0, 10]], spool.buffer.end);
  expect([await isFed(), await isFed()]).toEqual([true, false]);
});

test("a disk that answers with errors is not a dead pipeline", async () => {
  const { folder, spool, isFed } = await watchedSpool();
  folder.before = () => Promise.reject(Object.assign(new Error("full"), { code: "ENOSPC" }));
  await isFed();
  await spool.commit();
  expect(spool.problem).toBe("the disk is full");
  expect(await isFed()).toBe(true);
});

test("a spool that is being closed is no longer watched", async () => {
  const { folder, stopping, isFed } = await watchedSpool();
  folder.before = () => new Promise(() => {});
  stopping.abort();
  expect([await isFed(), await isFed()]).toEqual([true, true]);
});

test("a message that fails is a warning, not a crash", async () => {
  const log = recordingLog();
  await new Watchdog(() => Promise.reject(new Error("spawn systemd-notify ENOENT")), log).feed();
  expect(log.lines).toEqual(["Could not tell systemd WATCHDOG=1: spawn systemd-notify ENOENT"]);
});
