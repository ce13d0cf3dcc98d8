import { Spool } from "../../edge/spool/spool.ts";
import { SpoolArchive } from "../../edge/spool/spool-archive.ts";
import { cellsFor, NAME, SIZE, START_US } from "./frames.ts";
import { recordingLog } from "./log.ts";

export const ANCHOR = { boot: "boot1", monotonicUs: 0, wallUs: START_US, confirmed: true };

/** A spool on a clock that moves only when frames are recorded. */
export async function openSpool(folder, { description = {}, time = { nowMs: 0 }, ...options } = {}) {
  const log = recordingLog();
  const spool = await Spool.open({
    folder,
    description: { ...NAME, ...SIZE, ...description },
    clock: ANCHOR,
    compression: "gzip",
    recentMs: 3000,
    maxBytes: 1e9,
    minFreeBytes: 0,
    whenFull: "drop-oldest",
    nowMs: () => time.nowMs,
    log,
    ...options,
  });
  const { rows, cols } = { ...SIZE, ...description };
  const append = (count) => {
    for (let added = 0; added < count; added++) {
      spool.append(cellsFor(spool.buffer.end, rows * cols), time.nowMs * 1000);
      time.nowMs += 10;
    }
  };
  return {
    spool,
    log,
    time,
    append,
    /** Records at 100 Hz with a tick every 100 ms, as a gateway does. */
    async record(count) {
      for (let left = count; left > 0; left -= 10) {
        append(Math.min(10, left));
        await spool.tick();
      }
    },
    async close() {
      await spool.finish();
      return spool.close();
    },
  };
}

/** Writes a whole recording and closes it. */
export async function writeSpool(folder, count, options) {
  const opened = await openSpool(folder, options);
  await opened.record(count);
  await opened.close();
}

export const readSpool = (folder) => SpoolArchive.open(folder, false);
