import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { DiskFolder } from "../../../edge/spool/folder.ts";
import { openSpool } from "../../support/spools.ts";
import { installNodeRed, startNodeRed } from "./node-red.ts";
import { meter, onStage, referenceFrames, waitFor } from "./stage.ts";

const WARM_UP_S = 10;
const cpuShare = (before, after) => (after.cpuS - before.cpuS) / (after.atS - before.atS);

function bytesIn(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) =>
    entry.isFile(),
  );
  return files.reduce((sum, { parentPath, name }) => sum + statSync(join(parentPath, name)).size, 0);
}

/** The gateway and Node-RED at the same time, each on a pty of its own, at the reference load. */
export function besideNodeRed(seconds) {
  installNodeRed();
  return onStage(async (stage) => {
    const players = [await stage.plugMat("mat", 32, 100), await stage.plugMat("peer-mat", 32, 100)];
    const processes = [await stage.startGateway(32), await startNodeRed(stage, "peer-mat")];
    const wire = { matlink: 0, "node-red": 0, peerFrames: 0 };
    await stage.subscribe(["matlink/#", "node-red/#"], (topic, payload) => {
      if (!topic.endsWith("/ack")) wire[topic.split("/")[0]] += payload.length;
      if (topic === "node-red/frames") wire.peerFrames++;
    });
    await Promise.all(players.map((play) => play(100 * WARM_UP_S)));
    const before = processes.map(meter);
    const resident = [];
    const sampler = setInterval(() => resident.push(meter(processes[0]).residentMiB), 1000);
    await Promise.all(players.map((play) => play(100 * seconds)));
    clearInterval(sampler);
    const after = processes.map(meter);
    await sleep(2000);
    const { writtenBytes } = meter(processes[0]);
    const frames = 100 * (WARM_UP_S + seconds);
    const stored = (await stage.finish(processes[0])).frames;
    const third = Math.floor(resident.length / 3);
    const figures = (index, name, folder) => ({
      cpu: cpuShare(before[index], after[index]),
      peakMiB: after[index].peakMiB,
      wireBytes: wire[name] / frames,
      diskBytes: bytesIn(join(stage.cwd, folder)) / frames,
    });
    return {
      frames,
      matlink: {
        ...figures(0, "matlink", "spool"),
        frames: stored,
        fileWriteBytes: (writtenBytes - wire.matlink) / frames,
      },
      nodeRed: { ...figures(1, "node-red", "node-red"), frames: wire.peerFrames },
      peakMiBByThird: [0, 1, 2].map((part) => Math.max(...resident.slice(part * third, (part + 1) * third))),
    };
  });
}

export function underLoad(side, hz, seconds) {
  return onStage(async (stage) => {
    const play = await stage.plugMat("mat", side, hz);
    const gateway = await stage.startGateway(side);
    await play(hz * 5);
    const before = meter(gateway);
    const lateS = await play(hz * seconds);
    const after = meter(gateway);
    await sleep(2000);
    const stored = (await stage.finish(gateway)).frames;
    return {
      cpu: cpuShare(before, after),
      peakMiB: after.peakMiB,
      lateS,
      missing: hz * (5 + seconds) - stored,
    };
  });
}

/** Writes frames through the real spool, and leaves it as a power cut would. */
async function writeBacklog(stage, recording, side, count, options) {
  const frames = referenceFrames(side);
  const description = { recording, rows: side, cols: side };
  const { spool, time } = await openSpool(new DiskFolder(join(stage.cwd, "spool")), {
    description,
    maxBytes: 20e9,
    ...options,
  });
  for (let seq = 0; seq < count; seq++) {
    spool.append(frames[seq % frames.length], seq * 10_000);
    time.nowMs += 10;
    if (seq % (side > 1 ? 40 : 1440) === 0) await spool.commit();
  }
  await spool.finish();
}

/** Drains a backlog of the reference load while the mat goes on at 100 Hz. */
export function drainingBacklog(backlogS) {
  return onStage(async (stage) => {
    const recording = "b".repeat(16);
    await writeBacklog(stage, recording, 32, 100 * backlogS);
    const play = await stage.plugMat("mat", 32, 100);
    let acknowledgedEnd = 0;
    await stage.subscribe("matlink/+/ack", (_, payload) => {
      const receipts = JSON.parse(payload).receipts.filter((receipt) => receipt.recording === recording);
      for (const [, end] of receipts.flatMap(({ stored = [] }) => stored))
        acknowledgedEnd = Math.max(acknowledgedEnd, end);
    });
    const gateway = await stage.startGateway(32);
    const startMs = performance.now();
    let drainedMs = 0;
    void waitFor(() => acknowledgedEnd === 100 * backlogS, "the backlog").then(
      () => (drainedMs = performance.now()),
    );
    let live = 0;
    let lateS = 0;
    for (; drainedMs === 0; live += 100) lateS += await play(100);
    await sleep(2000);
    const { peakMiB } = meter(gateway);
    const { frames } = await stage.finish(gateway);
    return {
      timesRealTime: backlogS / ((drainedMs - startMs) / 1000),
      peakMiB,
      lateS,
      missing: 100 * backlogS + live - frames,
    };
  });
}

/**
 * Starts on the frame count and file count of `hours` at the reference load. Only the last segment
 * is read at start-up, so only that is 32×32; the rest has one cell, to spare 20 GB of disk.
 */
export function startingOnBacklog(hours) {
  return onStage(async (stage) => {
    await writeBacklog(stage, "a".repeat(16), 1, hours * 360_000, { segmentAgeMs: 140_000 });
    await writeBacklog(stage, "b".repeat(16), 32, 14_000);
    const play = await stage.plugMat("mat", 32, 100);
    let firstFrameMs = 0;
    await stage.subscribe(
      "matlink/+/summary",
      (_, payload) => (firstFrameMs ||= Date.parse(JSON.parse(payload).from)),
    );
    const playing = play(1000);
    const spawnedMs = Date.now();
    const gateway = await stage.startGateway(32, "--backlog-rate", "10kB");
    await playing;
    const { residentMiB, openFiles } = meter(gateway);
    return {
      firstFrameS: (firstFrameMs - spawnedMs) / 1000,
      residentMiB,
      openFiles,
      files: readdirSync(join(stage.cwd, "spool")).length,
    };
  });
}
