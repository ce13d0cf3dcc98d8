// One sink process, with summaries on, against Mosquitto and each store.
// MATLINK_BENCH_SECONDS (default 40) sets each run's length, and MATLINK_BENCH_SHARE (default 1) scales the number of mats.
// MATLINK_BENCH_ONLY picks runs by a pattern such as "postgres.*reconnect". MATLINK_BENCH_PROFILE names a folder for CPU profiles.
import { readdirSync, readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parsePostgresUrl } from "../../cloud-sink/store/postgres/postgres-address.ts";
import { openPostgresStore } from "../../cloud-sink/store/postgres/postgres-database.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { BLOCK_FRAMES } from "../../core/summary/blocks.ts";
import { freePort } from "../support/free-port.ts";
import { startCluster } from "../system/postgres-cluster.ts";
import { meter, referenceFrames, Stage, waitFor } from "./gateway/stage.ts";
import { figure, printTable } from "./report.ts";
import { connectAll, createEncoder, everySecond, Gateway } from "./sink/fleet.ts";
import { startFlood } from "./sink/flood.ts";

const {
  MATLINK_BENCH_SECONDS = 40,
  MATLINK_BENCH_SHARE = 1,
  MATLINK_BENCH_ONLY = "",
  MATLINK_BENCH_PROFILE,
} = process.env;
const SECONDS = Number(MATLINK_BENCH_SECONDS);
const WARM_UP_S = SECONDS / 8;

const LOADS = [
  { name: "reference", mats: 50, side: 32, hz: 100 },
  { name: "small", mats: 1000, side: 16, hz: 10 },
  { name: "reconnect", mats: 1000, side: 16, hz: 10, backlogS: 10 * Math.ceil(SECONDS * 0.3) },
  { name: "flood", mats: 100, side: 16, hz: 10, flooded: true, only: "SQLite" },
].map((load) => ({ ...load, mats: Math.ceil(load.mats * MATLINK_BENCH_SHARE) }));

export async function benchSink() {
  const runs = [];
  for (const store of ["SQLite", "PostgreSQL"]) {
    for (const load of LOADS.filter(({ only = store }) => only === store)) {
      if (new RegExp(MATLINK_BENCH_ONLY, "i").test(`${store} ${load.name}`))
        runs.push({ store, ...load, ...(await withSink(store, (parts) => measure(parts, load))) });
    }
  }
  const titleOf = ({ store, mats, side, hz, backlogS, flooded }) =>
    `${store}, ${mats} of ${side}×${side} at ${hz} Hz${backlogS ? `, reconnecting with ${backlogS} s each` : ""}${flooded ? ", beside a flood" : ""}`;
  printTable(
    "Sink. CPU is in per cent of a core, and acknowledgement times are of live batches, at the gateway",
    runs.map((run) => ({
      load: titleOf(run),
      s: figure(run.elapsedS),
      ...Object.fromEntries(
        Object.entries(run.cpuS).map(([part, cpuS]) => [`${part} CPU`, figure((100 * cpuS) / run.elapsedS)]),
      ),
      "sink µs a frame": figure((1e6 * run.cpuS.sink) / run.frames),
      "ack p50 ms": figure(run.p50Ms),
      "ack p99 ms": figure(run.p99Ms),
      "MiB by quarter": run.residentMiB.map(figure).join(", "),
      repeats: run.repeats,
      "bytes a frame": figure(run.storeBytes / run.allFrames),
      "of which summaries": figure(run.summaryBytes),
    })),
  );
  const isFull = Number(MATLINK_BENCH_SHARE) >= 1 && SECONDS >= 40;
  return runs.map((run) => {
    const [, second, , last] = run.residentMiB;
    const whole = run.storedFrames === run.allFrames && run.blocksBehind === 0;
    const measured = `${run.storedFrames} of ${run.allFrames} frames, ${run.blocksBehind} blocks with no summary`;
    if (run.backlogS)
      return { target: `${titleOf(run)}: all is stored`, measured, met: isFull ? whole : undefined };
    // A gateway gives up on a batch after 5 s.
    const keepsUp = whole && run.p99Ms < 5000;
    if (run.flooded)
      return {
        target: `${titleOf(run)}: sustained`,
        measured: `${measured}, p99 ${figure(run.p99Ms)} ms`,
        met: isFull ? keepsUp : undefined,
      };
    return {
      target: `${titleOf(run)}: sustained, with flat memory`,
      measured: `${measured}, p99 ${figure(run.p99Ms)} ms, summaries done ${figure(run.summaryLagS)} s after, ${figure(second)} to ${figure(last)} MiB`,
      met: isFull ? keepsUp && run.summaryLagS < 5 && last <= 1.15 * second : undefined,
    };
  });
}

async function withSink(kind, use) {
  const stage = new Stage();
  const cluster = kind === "PostgreSQL" ? await startCluster({}, tmpdir()) : undefined;
  try {
    const port = await freePort();
    const broker = `mqtt://127.0.0.1:${port}`;
    const mosquitto = await stage.startBroker(port, "set_tcp_nodelay true");
    const url = await cluster?.newDatabase();
    const profile = MATLINK_BENCH_PROFILE
      ? ["--cpu-prof", `--cpu-prof-dir=${resolve(MATLINK_BENCH_PROFILE)}`]
      : [];
    const place = url ? ["--database", url] : ["--data", "data"];
    const sink = await stage.start(
      process.execPath,
      [...profile, resolve("dist/matlink.js"), "sink", ...place, "--broker", broker],
      /Storing/,
    );
    const file = join(stage.cwd, "data", "matlink.db");
    const store = url
      ? await openPostgresStore(parsePostgresUrl(url, "URL"), "read")
      : new SqliteStore(file, "read");
    const scalar = async (sql) => Number((await store.database.query(sql))[0][0]);
    return await use({
      broker,
      sink,
      scalar,
      cpuS: () => ({
        sink: meter(sink).cpuS,
        database: cluster ? familyCpuS(cluster.pid) : 0,
        broker: meter(mosquitto).cpuS,
        load: meter(process).cpuS,
      }),
      storeBytes: () =>
        url
          ? scalar("SELECT sum(pg_total_relation_size(relid)) FROM pg_stat_user_tables")
          : scalar("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"),
    }).finally(() => store.close());
  } finally {
    await stage.close();
    await cluster?.remove();
  }
}

async function measure({ broker, sink, scalar, cpuS, storeBytes }, { mats, side, hz, backlogS, flooded }) {
  const middle = (cells) =>
    Uint16Array.from(
      { length: side * side },
      (_, at) => cells[(16 - side / 2) * 33 + 32 * Math.floor(at / side) + (at % side)],
    );
  const encode = createEncoder({ side, hz }, referenceFrames(32).map(middle));
  let waitsMs = [];
  const blockS = Math.ceil(BLOCK_FRAMES[0] / hz);
  const gateways = Array.from({ length: mats }, (_, index) => {
    // Blocks must fill at the rate that they do in a long run. So the mats whose turn falls in this one start part-way.
    const fillsAtS = 1 + Math.floor((index * blockS) / mats);
    const headStartS = fillsAtS <= WARM_UP_S + SECONDS ? blockS - fillsAtS : 0;
    const backlog = backlogS
      ? { backlogFrames: backlogS * hz, backlogBatch: 100 }
      : { backlogFrames: headStartS * hz };
    return new Gateway(`bed${index}`, { side, hz, encode, ...backlog, onLiveAck: (ms) => waitsMs.push(ms) });
  });
  for (let second = 0; second < Math.max(blockS, backlogS ?? 0) + WARM_UP_S + SECONDS; second++)
    encode([second * hz, (second + 1) * hz]);
  const framesMade = () => gateways.reduce((sum, { frames }) => sum + frames, 0);
  const settle = async (isDone) => {
    const stop = everySecond(gateways, (gateway) => gateway.pump());
    await waitFor(() => gateways.every(isDone), "the sink to acknowledge everything").finally(stop);
  };

  const connecting = connectAll(gateways, broker);
  if (!backlogS) await connecting.then(() => settle(({ isSettled }) => isSettled));
  const stopFlood = flooded ? await startFlood(broker) : undefined;
  const stopMats = everySecond(gateways, (gateway) => gateway.tick());
  if (!backlogS) await sleep(1000 * WARM_UP_S);
  waitsMs = [];
  const before = { cpuS: cpuS(), atMs: performance.now(), frames: backlogS ? 0 : framesMade() };
  const resident = [meter(sink).residentMiB];
  const sampler = setInterval(() => resident.push(meter(sink).residentMiB), 250);
  const ending = backlogS
    ? waitFor(() => !gateways.some(({ hasBacklog }) => hasBacklog), "the backlogs")
    : sleep(1000 * SECONDS);
  await ending.finally(() => {
    stopMats();
    clearInterval(sampler);
  });
  const elapsedS = (performance.now() - before.atMs) / 1000;
  const used = Object.entries(cpuS()).map(([part, now]) => [part, now - before.cpuS[part]]);
  await settle(({ isSettled }) => isSettled);
  await (await connecting)();
  await stopFlood?.();

  const blocks = gateways.reduce((sum, { frames }) => sum + Math.floor(frames / BLOCK_FRAMES[0]), 0);
  const OF_BLOCKS = `FROM partials WHERE level = 0 AND frames = ${BLOCK_FRAMES[0]}`;
  const endedMs = performance.now();
  const blocksBehind = async () => blocks - (await scalar(`SELECT count(*) ${OF_BLOCKS}`));
  while ((await blocksBehind()) > 0 && performance.now() - endedMs < 20_000) await sleep(250);
  const summaryLagS = (performance.now() - endedMs) / 1000;
  sink.kill();
  await sink.closed;
  waitsMs.sort((a, b) => a - b);
  const quarter = resident.length / 4;
  return {
    elapsedS,
    summaryLagS,
    cpuS: Object.fromEntries(used),
    frames: framesMade() - before.frames,
    allFrames: framesMade(),
    storedFrames: await scalar("SELECT sum(end_seq - first_seq) FROM batches WHERE device <> 'flood'"),
    blocksBehind: await blocksBehind(),
    p50Ms: waitsMs[Math.floor(0.5 * waitsMs.length)],
    p99Ms: waitsMs[Math.floor(0.99 * waitsMs.length)],
    residentMiB: [0, 1, 2, 3].map((index) =>
      Math.max(...resident.slice(index * quarter, (index + 1) * quarter + 1)),
    ),
    repeats: /([\d,]+) repeat/.exec(sink.output)?.[1],
    storeBytes: await storeBytes(),
    summaryBytes: (await scalar(`SELECT avg(length(payload)) ${OF_BLOCKS}`)) / BLOCK_FRAMES[0] || undefined,
  };
}

/** Of a process and its children, living or ended. */
function familyCpuS(pid) {
  let ticks = 0;
  for (const each of readdirSync("/proc").filter((name) => /^\d+$/.test(name))) {
    try {
      const fields = readFileSync(`/proc/${each}/stat`, "utf8").split(") ")[1].split(" ").map(Number);
      if (Number(each) === pid || fields[1] === pid) ticks += fields.slice(11, 15).reduce((a, b) => a + b);
    } catch {
      // It has ended since the listing.
    }
  }
  return ticks / 100;
}
