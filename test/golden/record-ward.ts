/** Two real gateways, a broker and a sink, on the simulated mat and a clock that runs fast. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { connectAsync } from "mqtt";
import { VERSION } from "../../cli/version.ts";
import { startEmbeddedBroker } from "../../cloud-sink/embedded-broker/embedded-broker.ts";
import { expireFrames } from "../../cloud-sink/retention/expire-frames.ts";
import { Retention } from "../../cloud-sink/retention/retention.ts";
import { Sink } from "../../cloud-sink/sink.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { readBatchName } from "../../core/wire/batch.ts";
import { SimulatedSleeper } from "../../device/simulate/simulated-sleeper.ts";
import { Gateway } from "../../edge/gateway.ts";
import { createHost } from "../../edge/host.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";

export const DEVICES = ["bed1", "bed2"];

const SIZE = { rows: 4, cols: 3 };
const PERIOD_US = 10_000;
const START_US = Date.parse("2026-01-05T22:00:00Z") * 1000;

const sleeper = new SimulatedSleeper(SIZE);
const played = [];

/** Every recording plays the same stretch of the night. */
export function cellsAt(seq) {
  while (played.length <= seq) played.push(sleeper.cellsAt(20 + (played.length * PERIOD_US) / 1e6));
  return played[seq];
}

const log = { debug: () => {}, info: () => {}, warn: console.log, error: console.log };
const time = { monotonicUs: 60e6, stepUs: 0 };

/** Gives one of each message that crossed the broker, by file name. */
export async function recordWard(folder, storePath, beforeExpiry) {
  const store = new SqliteStore(storePath, "write");
  const heard = [];
  const serve = async () => {
    const broker = await startEmbeddedBroker(0);
    const sink = new Sink({ store, broker: broker.sinkAccess, prefix: "matlink", log });
    const listener = await connectAsync(broker.url, { protocolVersion: 4, reconnectPeriod: 0 });
    listener.on("message", (topic, payload) => heard.push({ topic, payload }));
    await Promise.all([listener.subscribeAsync("matlink/#"), sink.ready]);
    return { url: broker.url, sink, close: () => listener.endAsync().then(() => broker.close()) };
  };

  const ids = {};
  for (const [device, compression, codec, maxBytes, count] of [
    ["bed1", "gzip", "packed", 14_000, 2300],
    ["bed2", "none", "plain", 20_000, 100],
  ]) {
    const spool = {
      folder: new DiskFolder(join(folder, codec === "plain" ? "spool-plain" : "spool-gzip")),
      compression,
    };
    // With no broker and too small a spool, so that its first frames are declared lost.
    const first = await startGateway(device, { ...spool, maxBytes });
    await first.play(compression === "gzip" ? 700 : 200);
    await first.gateway.stop();

    // The sink goes away towards the end, and the clock is stepped, which starts a segment.
    const { url, sink, close } = await serve();
    const { gateway, play } = await startGateway(device, { ...spool, maxBytes: 1e9 }, { url, codec });
    await sleep(1000);
    await play(count);
    while (gateway.status().spool.backlogFrames > 0) {
      time.monotonicUs += 100_000;
      await sleep(100);
    }
    await sink.stop();
    await play(20);
    time.stepUs += 3e6;
    await sleep(1100);
    await play(30);
    // A stop waits for the last acknowledgements by the gateway's own clock.
    const passing = setInterval(() => (time.monotonicUs += 100_000), 20);
    await gateway.stop();
    clearInterval(passing);
    await sleep(200);
    await close();
    ids[device] = gateway.status().recording;
  }

  beforeExpiry();
  await new Retention({ store, log, wallUs: () => Date.now() * 1000 + 2 * 3600e6, nowMs: () => 0 }).work();
  // A whole block and a part of one, which leave a partial and a remnant.
  await expireFrames(store, { device: "bed1", recording: ids.bed1 }, [0, 2200], new AbortController().signal);
  const reserved = { device: "bed2", recording: ids.bed2 };
  await store.transaction(async (writer) => {
    await writer.putReservation(reserved, { end: 100, frames: 100, digest: 2 ** 32 - 1 });
    await writer.noteErased({ device: "bed3", recording: "gone" }, [[0, 100]]);
  });
  await store.close();
  return chosenOf(heard, ids);
}

async function startGateway(device, spool, broker) {
  const mat = {
    size: SIZE,
    simulated: true,
    stop: async () => {},
    health: () => ({ state: "reading", badFrames: 0, skippedBytes: 0 }),
  };
  mat.start = (listener) => (mat.send = listener);
  const gateway = await Gateway.start({
    device,
    softwareVersion: VERSION,
    mat,
    calibrationConfiguration: {
      unit: "kPa",
      tare: [1, 0, 2, 0, 1, 0, 3, 0, 0, 1, 0, 2],
      table: [
        [0, 0],
        [600, 8],
        [4095, 53],
      ],
      cellPitchMm: [25, 20],
      deadCells: [0],
    },
    representationConfiguration: { rotateDegrees: 90, label: "Süd" },
    summarySettings: { threshold: 1.5 },
    spool: { ...spool, minFreeBytes: 0, whenFull: "drop-oldest" },
    broker: broker && {
      ...broker,
      prefix: "matlink",
      batchFrames: 100,
      batchLatencyMs: 1000,
      releaseOn: "sink",
    },
    host: {
      ...createHost(),
      clock: {
        monotonicUs: () => time.monotonicUs,
        wallUs: () => START_US + time.monotonicUs + time.stepUs,
        boot: () => "boot1",
        takeNtpSync: () => true,
      },
    },
    log,
  });
  let seq = 0;
  const play = async (count) => {
    for (const end = seq + count; seq < end; ) {
      time.monotonicUs += PERIOD_US;
      mat.send(cellsAt(seq++), time.monotonicUs);
      if (seq % 20 === 0) await sleep(110);
    }
  };
  return { gateway, play };
}

function chosenOf(heard, ids) {
  const first = (device, channel, fits = () => true) =>
    heard.find(({ topic, payload }) => topic === `matlink/${device}/${channel}` && fits(payload)).payload;
  const has = (text) => (payload) => payload.includes(text);
  const isLive = (device) => (payload) => readBatchName(payload).recording === ids[device];
  return {
    "packed-batch.cbor": first("bed1", "frames", isLive("bed1")),
    "packed-header.json": first("bed1", "header", has(`"recording":"${ids.bed1}"`)),
    "plain-batch.cbor": first("bed2", "frames", isLive("bed2")),
    "plain-header.json": first("bed2", "header", has(`"recording":"${ids.bed2}"`)),
    "loss.json": first("bed1", "loss"),
    "clock.json": first("bed1", "clock"),
    "status.json": heard.findLast(
      ({ topic, payload }) => topic === "matlink/bed1/status" && payload.includes('"health"'),
    ).payload,
    "ack-held.json": first("bed1", "ack", has('","held"')),
    "ack-lost.json": first("bed1", "ack", has('","lost"')),
    "ack-stored.json": first("bed1", "ack", has(`"recording":"${ids.bed1}","stored"`)),
  };
}
