import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { monitorEventLoopDelay } from "node:perf_hooks";
import { setTimeout as sleep } from "node:timers/promises";
import { STORE_FILE } from "../../cloud-sink/store/store-file.ts";
import { formatTime } from "../../core/recording/time.ts";
import { PartialReader } from "../../core/summary/partial-reader.ts";
import { Summaries } from "../../core/summary/summaries.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { collect, START_US } from "../support/frames.ts";
import { freePort } from "../support/free-port.ts";
import { BIN } from "../support/processes.ts";
import { readSpool } from "../support/spools.ts";
import { figure, printTable } from "./report.ts";
import { writeTwoDays } from "./summaries/two-days.ts";

const HOURS = 48;

/** The worst case: all but one frame of a small block at each end. */
const FIRST = 1;
const END = Math.ceil((HOURS * 360_000) / 2048) * 2048 + 2047;

const STARTED_MS = 4000;

const SERVERS = {
  spool: (path) => ["gateway", "--source", "simulated", "--device", "bed1", "--spool", path],
  data: (path) => ["sink", "--data", path, "--broker-port", "0"],
};

const EVICT = `
import os, sys
os.sync()
for folder, _, names in os.walk(sys.argv[1]):
    for name in names:
        file = os.open(os.path.join(folder, name), os.O_RDONLY)
        os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
        os.close(file)
`;

import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";

const WINDOW = { from: formatTime(START_US + FIRST * 10_000), to: formatTime(START_US + END * 10_000) };

/** The median of five times that `ask` takes, each after `prepare` and with none of `path` in the page cache. */
async function cold(path, ask, prepare = async () => undefined) {
  const runs = [];
  while (runs.length < 5) {
    const server = await prepare();
    execFileSync("python3", ["-c", EVICT, path]);
    const startMs = performance.now();
    const { frames } = await ask(server);
    runs.push((performance.now() - startMs) / 1000);
    await server?.stop();
    if (frames !== END - FIRST) throw new Error(`${path}: ${frames} frames, not ${END - FIRST}`);
  }
  return runs.sort((a, b) => a - b)[2];
}

function byCommand(path) {
  const args = [BIN, "summary", path, "--json", "--from", WINDOW.from, "--to", WINDOW.to];
  return cold(path, () => JSON.parse(execFileSync(process.execPath, args)));
}

/** The first request to a gateway or sink that has just started. */
function byRequest(path, args) {
  const query = new URLSearchParams({ device: "bed1", ...WINDOW });
  const ask = async ({ port }) => (await fetch(`http://127.0.0.1:${port}/api/summary?${query}`)).json();
  return cold(path, ask, async () => {
    const port = await freePort();
    const child = spawn(process.execPath, [BIN, ...args, "--http", port], { stdio: "ignore" });
    const closed = once(child, "close");
    await sleep(STARTED_MS);
    return { port, stop: () => child.kill() && closed };
  });
}

async function secondsAFrame({ archive }) {
  const [outline] = await archive.outlines("bed1");
  const startMs = performance.now();
  await collect(new PartialReader({}, []).ofRange(archive, outline, [0, 12_000]));
  return (performance.now() - startMs) / 1000 / 12_000;
}

/** The longest that the serial port would wait while a gateway computes as many windows as it allows. */
async function longestStallMs(spool) {
  const summaries = new Summaries(await readSpool(new DiskFolder(spool)));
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
    const store = new StoreArchive(new SqliteStore(join(folder, "data", STORE_FILE), "read"));
    const sources = { spool: await readSpool(new DiskFolder(join(folder, "spool"))), data: store };
    const rows = [];
    for (const [name, source] of Object.entries(sources)) {
      const fromFramesS = frames * (await secondsAFrame(source));
      await source.close();
      const path = join(folder, name);
      rows.push({
        name,
        commandS: await byCommand(path),
        coldS: await byRequest(path, SERVERS[name](path)),
        fromFramesS,
      });
    }
    printTable(
      `A window of ${HOURS} hours; partials take ${figure(partialBytes / frames)} bytes a frame`,
      rows.map(({ name, commandS, coldS, fromFramesS }) => ({
        PATH: name,
        "first request, s": figure(coldS),
        "matlink summary, s": figure(commandS),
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
