/** The packed codec beside its peers: size on every recording, and speed on `reference`. */
import { deepStrictEqual, throws } from "node:assert";
import { Coder } from "../../core/codec/packed/coder.ts";
import { encodeTimes } from "../../core/codec/packed/times.ts";
import { encodeTable } from "../../core/codec/packed/value-table.ts";
import { packed } from "../../core/codec/packed.ts";
import { FormatError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { decodeBatch, encodeBatch } from "../../core/wire/batch.ts";
import { seqs } from "../support/frames.ts";
import { batchesOf, noise } from "../support/made-batches.ts";
import { loadRecording, recordingIndex } from "../support/recordings.ts";
import { gzip, isInstalled, PEERS, rawBytesOf } from "./codec-peers.ts";
import { medianCpuMs } from "./cpu-time.ts";
import { figure, printTable } from "./report.ts";

export function benchCodec() {
  const reference = loadRecording("reference");
  const speedTargets = benchSpeed(reference);
  const sizeTargets = benchSizes();
  benchBatchLengths(reference);
  benchRefusals();
  return [...sizeTargets, ...speedTargets];
}

/** A size counts only if the payload gives the frames back. */
function payloadBytesOf(batch) {
  const payload = encodeBatch(batch);
  deepStrictEqual(decodeBatch(payload).frames, batch.frames);
  return payload.length;
}

const bytesPerFrame = (recording, bytesOf, batchFrames) =>
  batchesOf(recording, batchFrames).reduce((sum, batch) => sum + bytesOf(batch), 0) / recording.cells.length;

function benchSizes() {
  const peers = PEERS.filter(isInstalled);
  for (const { name, tool } of PEERS.filter((peer) => !peers.includes(peer))) {
    console.error(`${name} is unavailable. To compare with it: sudo apt-get install ${tool.debianPackage}`);
  }
  const results = recordingIndex().map(({ name }) => {
    console.error(`Compressing ${name}...`);
    const recording = loadRecording(name);
    const sizes = Object.fromEntries(
      peers.map((peer) => [peer.name, bytesPerFrame(recording, peer.bytesOf)]),
    );
    const ours = bytesPerFrame(recording, payloadBytesOf);
    return { recording, sizes, ours, gain: Math.min(...Object.values(sizes)) / ours };
  });
  printTable(
    "Bytes a frame",
    results.map(({ recording, sizes, ours, gain }) => ({
      recording: recording.name,
      cells: `${recording.rows}×${recording.cols}`,
      ...Object.fromEntries(PEERS.map(({ name }) => [name, figure(sizes[name])])),
      packed: figure(ours),
      "best peer ÷ packed": gain.toFixed(2),
    })),
  );
  const gains = results.map(({ gain }) => gain);
  const mean = Math.exp(gains.reduce((sum, gain) => sum + Math.log(gain), 0) / gains.length);
  const worst = Math.min(...gains);
  // A missing peer might have been the best one.
  const judged = (met) => (peers.length === PEERS.length ? met : undefined);
  return [
    {
      target: "Best peer ÷ packed, geometric mean ≥ 1.35",
      measured: figure(mean),
      met: judged(mean >= 1.35),
    },
    {
      target: "Packed ÷ best peer ≤ 1.05 on every recording",
      measured: figure(1 / worst),
      met: judged(1 / worst <= 1.05),
    },
  ];
}

function benchSpeed(reference) {
  const loads = {
    reference: reference.cells,
    "reference ÷ 100, as decimals": reference.cells.map((cells) =>
      Float64Array.from(cells, (value) => value / 100),
    ),
    "idle: all zeros": reference.cells.map((cells) => new Uint16Array(cells.length)),
  };
  const raws = batchesOf(reference).map(rawBytesOf);
  // In this order the hot path is timed before other types of array have passed through it, as in a gateway.
  const results = Object.entries(loads).map(([load, cells]) => {
    const batches = batchesOf({ ...reference, cells });
    const payloads = batches.map(encodeBatch);
    const cpuMs = medianCpuMs({
      gzip: () => raws.map(gzip),
      encode: () => batches.map(encodeBatch),
      decode: () => payloads.map(decodeBatch),
    });
    return { load, cpuMs, bytes: payloads.reduce((sum, { length }) => sum + length, 0) };
  });
  const perFrame = (total) => figure(total / reference.cells.length);
  printTable(
    "CPU time, µs a frame",
    results.map(({ load, cpuMs, bytes }) => ({
      load,
      "bytes a frame": perFrame(bytes),
      encode: perFrame(1000 * cpuMs.encode),
      decode: perFrame(1000 * cpuMs.decode),
      "gzip of reference": perFrame(1000 * cpuMs.gzip),
    })),
  );
  const [{ cpuMs }] = results;
  return ["encode", "decode"].map((job) => ({
    target: `gzip's time ÷ packed's time to ${job} ≥ 1`,
    measured: figure(cpuMs.gzip / cpuMs[job]),
    met: cpuMs.gzip >= cpuMs[job],
  }));
}

function benchBatchLengths(reference) {
  const sizes = [1, 10, 30, 100, 1000].map((frames) => [
    `${frames} a batch`,
    figure(bytesPerFrame(reference, payloadBytesOf, frames)),
  ]);
  printTable("Bytes a frame of reference, by frames a batch", [Object.fromEntries(sizes)]);
}

/** The last two ask for all the work that the limits allow, and fail only at their last byte. */
function benchRefusals() {
  const shape = { seq: 0, rows: 256, cols: 256, count: LIMITS.cellsPerBatch / LIMITS.cellsPerFrame };
  const cutShort = (tableLength) => {
    const coder = new Coder();
    encodeTimes(coder, seqs(0, shape.count));
    encodeTable(coder, Float64Array.from(seqs(0, tableLength)));
    const model = coder.frameModel(shape, tableLength);
    for (let frame = 0; frame < shape.count; frame++) {
      model.levels().fill(1 + frame);
      model.code(true);
    }
    return coder.finishWriting().subarray(0, -1);
  };
  const inputs = {
    "random bytes": Uint8Array.from({ length: 2 ** 20 }, (_, index) => 256 * noise(index)),
    "every cell changes in every frame": cutShort(1 + shape.count),
    "the same, with the longest table": cutShort(LIMITS.cellsPerBatch),
  };
  const rows = Object.entries(inputs).map(([input, data]) => {
    const { refuse } = medianCpuMs(
      { refuse: () => throws(() => packed.decode(data, shape), FormatError) },
      3,
    );
    return { data: input, bytes: data.length, "CPU ms": refuse.toFixed(1) };
  });
  printTable("Refusing a batch of the largest size", rows);
}
