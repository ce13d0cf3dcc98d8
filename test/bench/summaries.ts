import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { SqliteStore } from "../../cloud-sink/store/sqlite-store.ts";
import { STORE_FILE } from "../../cloud-sink/store/store-file.ts";
import { StoreSource } from "../../cloud-sink/store-source.ts";
import { Summaries } from "../../core/summary/summaries.ts";
import { Walk } from "../../core/summary/walk.ts";
import { formatTime } from "../../core/time.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { collect, START_US } from "../support/frames.ts";
import { BIN } from "../support/processes.ts";
import { readSpool } from "../support/spools.ts";
import { figure, printTable } from "./report.ts";
import { writeTwoDays } from "./summaries/two-days.ts";

const HOURS = 48;

/** The worst case: all but one frame of a small block at each end. */
const FIRST = 1;
const END = Math.ceil((HOURS * 360_000) / 2048) * 2048 + 2047;

const EVICT = `
import os, sys
os.sync()
for folder, _, names in os.walk(sys.argv[1]):
    for name in names:
        file = os.open(os.path.join(folder, name), os.O_RDONLY)
        os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
        os.close(file)
`;

/** A new process, with none of the folder in the page cache. The median of five. */
function coldSummary(path, first, end) {
  const window = [
    "--from",
    formatTime(START_US + first * 10_000),
    "--to",
    formatTime(START_US + end * 10_000),
  ];
  const runs = Array.from({ length: 5 }, () => {
    execFileSync("python3", ["-c", EVICT, path]);
    const startMs = performance.now();
    const { frames } = JSON.parse(
      execFileSync(process.execPath, [BIN, "summary", path, "--json", ...window]),
    );
    if (frames !== end - first) throw new Error(`${path}: ${frames} frames, not ${end - first}`);
    return (performance.now() - startMs) / 1000;
  });
  return runs.sort((a, b) => a - b)[2];
}

async function secondsAFrame({ archive }) {
  const [outline] = await archive.outlines("bed1");
  const startMs = performance.now();
  await collect(new Walk({}, []).ofRange(archive, outline, [0, 12_000]));
  return (performance.now() - startMs) / 1000 / 12_000;
}

/** The longest that the serial port would wait while a gateway computes as many windows as it allows. */
async function longestStallMs(spool) {
  const summaries = new Summaries((await readSpool(new DiskFolder(spool))).archive);
  const delay = monitorEventLoopDelay({ resolution: 1 });
  delay.enable();
  await Promise.all(
    [1, 2, 3, 4].map((seq) => summaries.summary("bed1", { fromUs: START_US + seq * 10_000 })),
  );
  delay.disable();
  return delay.max / 1e6;
}

export async function benchSummaries() {
  const folder = mkdtempSync(join(tmpdir(), "matlink-bench-"));
  try {
    const { frames, partialBytes } = await writeTwoDays(folder, END + 1);
    const store = new StoreSource(new SqliteStore(join(folder, "data", STORE_FILE), "read"));
    const sources = { spool: await readSpool(new DiskFolder(join(folder, "spool"))), data: store };
    const rows = [];
    for (const [name, source] of Object.entries(sources)) {
      const fromFramesS = frames * (await secondsAFrame(source));
      rows.push({ name, coldS: coldSummary(join(folder, name), FIRST, END), fromFramesS });
      await source.close();
    }
    printTable(
      `A window of ${HOURS} hours; partials take ${figure(partialBytes / frames)} bytes a frame`,
      rows.map(({ name, coldS, fromFramesS }) => ({
        PATH: name,
        "cold, with the process's start, s": figure(coldS),
        "from frames, by calculation, s": figure(fromFramesS),
        ratio: figure(fromFramesS / coldS),
      })),
    );
    console.log(
      `\nFour at once hold up the event loop for at most ${figure(await longestStallMs(join(folder, "spool")))} ms.`,
    );
    return rows.map(({ name, coldS }) => ({
      target: `A 48-hour window of ${name} in under a second, cold`,
      measured: `${figure(coldS)} s`,
      met: coldS < 1,
    }));
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
