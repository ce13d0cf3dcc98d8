import { gzipSync } from "node:zlib";
import { BLOCK_FRAMES } from "../../core/summary/blocks.ts";
import { FrameMeasurer } from "../../core/summary/frame-measurer.ts";
import { PartialSummary } from "../../core/summary/partial.ts";
import { encodePartial } from "../../core/summary/partial-format.ts";
import { encodeBatch } from "../../core/wire/batch.ts";
import { START_US, testHeader } from "../support/frames.ts";
import { batchesOf } from "../support/made-batches.ts";
import { MemoryFolder } from "../support/memory-folder.ts";
import { loadRecording } from "../support/recordings.ts";
import { openSpool } from "../support/spools.ts";
import { figure, printTable } from "./report.ts";

/** A recording, the rate at which it is played, and the batch latency that suits it. */
const LOADS = [
  ["reference", 100, 1],
  ["treadmill-zebris", 100, 1],
  ["insole-pedar", 100, 1],
  ["reference", 10, 10],
  ["bed-s01", 1, 60],
  ["cushion-velostat", 0.2, 60],
];

const MONTH_S = 30 * 86_400;

/** Through the real spool, so that slow mats pay for their small commits. */
async function spoolBytesOf({ rows, cols, cells }, hz) {
  const folder = new MemoryFolder();
  const { spool, time, close } = await openSpool(folder, { description: { rows, cols } });
  for (let seq = 0; seq < cells.length; time.nowMs += 100) {
    for (; seq < cells.length && (1000 * seq) / hz <= time.nowMs; seq++)
      spool.append(cells[seq], (1e6 * seq) / hz);
    await spool.tick();
  }
  await close();
  return folder.usedBytes;
}

/** For each frame of a large block, with the recording played in a loop. */
function partialBytesOf({ rows, cols, cells }, hz) {
  const measurer = new FrameMeasurer(testHeader({ rows, cols }).fields);
  const frameAt = (seq) => ({ seq, timeUs: START_US + (1e6 * seq) / hz, cells: cells[seq % cells.length] });
  const bytesOf = (partial) => gzipSync(encodePartial(partial), { level: 1 }).length;
  const [smallFrames, largeFrames] = BLOCK_FRAMES;
  let bytes = 0;
  let large = null;
  for (let start = 0; start < largeFrames; start += smallFrames) {
    const small = PartialSummary.of(measurer, frameAt(start), undefined);
    for (let seq = start + 1; seq < start + smallFrames; seq++) small.add(frameAt(seq), undefined);
    bytes += bytesOf(small);
    if (large) large.append(small);
    else large = small;
  }
  return (bytes + bytesOf(large)) / largeFrames;
}

export async function benchSizing() {
  const rows = [];
  for (const [name, hz, latencyS] of LOADS) {
    const recording = { ...loadRecording(name), hz };
    const batches = batchesOf(recording, Math.min(100, hz * latencyS));
    const wireBytes = batches.reduce((sum, batch) => sum + encodeBatch(batch).length, 0) / recording.frames;
    const spoolBytes = (await spoolBytesOf(recording, hz)) / recording.frames + partialBytesOf(recording, hz);
    const hoursIn = (capBytes) => figure(capBytes / (spoolBytes * hz * 3600));
    rows.push({
      load: `${name}, ${recording.rows}×${recording.cols} at ${hz} Hz`,
      latency: `${latencyS} s`,
      "spool GB a day": figure((spoolBytes * hz * 86_400) / 1e9),
      "hours in 8 GB": hoursIn(8e9),
      "in 20 GB": hoursIn(20e9),
      "in 50 GB": hoursIn(50e9),
      "batches, GB a month": figure((wireBytes * hz * MONTH_S) / 1e9),
    });
  }
  printTable("Sizing", rows);
  return [];
}
