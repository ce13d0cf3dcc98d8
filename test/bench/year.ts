// A sink that holds a year of one mat, with real processes. docs/performance.md explains the method.
// MATLINK_BENCH_ONLY picks a store by a pattern such as "sqlite".

import { execFile } from "node:child_process";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { parsePostgresUrl } from "../../cloud-sink/store/postgres/postgres-address.ts";
import { openPostgresStore } from "../../cloud-sink/store/postgres/postgres-database.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { formatTime } from "../../core/recording/time.ts";
import { cellsFor, START_US, seqs } from "../support/frames.ts";
import { freePort } from "../support/free-port.ts";
import { startCluster } from "../system/postgres-cluster.ts";
import { BIN, Stage, waitFor } from "./gateway/stage.ts";
import { benchGatewayWrites } from "./gateway/year-writes.ts";
import { figure, printTable } from "./report.ts";
import { connectAll, createEncoder, Gateway } from "./sink/fleet.ts";
import { DAY_US, DEVICE, fillHistory, SIDE } from "./year/history.ts";

const YEAR = { title: "3,000 in a year", recordings: 3000, hours: 8760 };

/** The same mat when it was a tenth as old, and one that was restarted a tenth as often. */
const LIGHTER = [
  { title: "300 in 36 days", recordings: 300, hours: 876 },
  { title: "300 in a year", recordings: 300, hours: 8760 },
];

const LAST_DAYS = 3;
const QUESTIONS = 40;
const STARTS = 5;

/** Of the other mat's batches, so that any stall longer than this is seen. */
const BATCH_MS = 50;

const MAX_ACK_RATIO = 20;
const MAX_COST_RATIO = 4;

const daysAgo = (days) => formatTime(START_US - Math.round(days * DAY_US));
const MONTH = `from=${daysAgo(30)}&to=${daysAgo(0)}`;

/** Each is the first question after a start, when the sink knows nothing of the mat yet. */
const HEAVY_QUESTIONS = {
  "a summary of the year": `summary?maps=true&to=${daysAgo(0)}`,
  "a timeline of 30 days": `timeline?${MONTH}`,
  "the events of 30 days": `events?${MONTH}`,
  "an export of 30 days": `export?${MONTH}`,
  "a frame a day for the year": "frames?stepMs=86400000",
  "the extent": "extent?",
  "the imports": "imports?",
  "the newest frame": "live?",
};

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

export async function benchYear() {
  const stores = ["SQLite", "PostgreSQL"].filter((kind) =>
    new RegExp(process.env.MATLINK_BENCH_ONLY ?? "", "i").test(kind),
  );
  const targets = [];
  for (const kind of stores) targets.push(...(await benchStore(kind)));
  if (new RegExp(process.env.MATLINK_BENCH_ONLY ?? "", "i").test("gateway"))
    targets.push(...(await benchGatewayWrites()));
  return targets;
}

async function benchStore(kind) {
  const stage = new Stage();
  const cluster = kind === "PostgreSQL" ? await startCluster({}, tmpdir()) : undefined;
  try {
    const sites = [];
    for (const history of [YEAR, ...LIGHTER]) sites.push(await Site.open(stage, cluster, history));
    const acks = await measureAcks(sites[0]);
    for (const site of sites.slice(1)) await site.withSink(() => site.untilIndexed());
    return [ackTarget(kind, acks), costTarget(kind, await measureCosts(sites))];
  } finally {
    await stage.close();
    await cluster?.remove();
  }
}

/** A store with a history, its broker, and a sink on them now and then. */
class Site {
  static async open(stage, cluster, history) {
    const [port, http] = [await freePort(), await freePort()];
    await stage.startBroker(port, "set_tcp_nodelay true");
    const url = await cluster?.newDatabase();
    const path = url ?? join(stage.cwd, `data${port}`);
    const openStore = (access) =>
      url
        ? openPostgresStore(parsePostgresUrl(url, "URL"), access)
        : new SqliteStore(join(path, "matlink.db"), access);
    const store = await openStore("write");
    const filled = await fillHistory(store, history).finally(() => store.close());
    const place = [url ? "--database" : "--data", path];
    const broker = `mqtt://127.0.0.1:${port}`;
    return Object.assign(new Site(), { ...history, ...filled, stage, openStore, path, place, broker, http });
  }

  async withSink(use) {
    const args = ["sink", ...this.place, "--broker", this.broker, "--http", this.http];
    const sink = await this.stage.start(BIN, args, /Storing/);
    try {
      return await use();
    } finally {
      sink.kill();
      await sink.closed;
    }
  }

  /** Connects a mat whose batches go whenever `tick` is called. */
  async withMat(device, onLiveAck, use) {
    const load = { side: SIDE, hz: 10 };
    const encode = createEncoder(load, [cellsFor(0, SIDE ** 2)]);
    const gateway = new Gateway(device, { ...load, encode, onLiveAck });
    const disconnect = await connectAll([gateway], this.broker);
    return use(gateway).finally(disconnect);
  }

  async untilIndexed() {
    const store = await this.openStore("read");
    const sql = "SELECT count(*) FROM partials WHERE device = $1 AND level = 1";
    while ((await store.database.query(sql, [DEVICE]))[0][0] < this.recordings) await sleep(500);
    await store.close();
  }

  async ask(path) {
    const response = await fetch(`http://127.0.0.1:${this.http}/api/${path}&device=${DEVICE}`);
    const text = await response.text();
    if (!response.ok) throw new Error(`${path}: ${text}`);
    return text;
  }

  /** In milliseconds. A wrong answer is no measurement. */
  async timeLastDays(summarise) {
    const startMs = performance.now();
    const { frames } = JSON.parse(await summarise());
    if (!(frames >= LAST_DAYS * this.framesADay && frames < (LAST_DAYS + 1) * this.framesADay))
      throw new Error(`${this.title}: the last days have ${frames} frames`);
    return performance.now() - startMs;
  }
}

async function measureAcks(site) {
  let waitsMs = [];
  let usualMs = 0;
  const rows = [];
  const onAck = (waitMs) => waitsMs.push(waitMs);
  await site.withMat("other", onAck, async (gateway) => {
    /** The acknowledgement times of the batches that are sent while `work` goes on. */
    const during = async (work) => {
      waitsMs = [];
      gateway.tick();
      const timer = setInterval(() => gateway.tick(), BATCH_MS);
      await work().finally(() => clearInterval(timer));
      await waitFor(() => gateway.isSettled, "acknowledgements");
      return waitsMs;
    };
    const measure = async (title, work) => {
      let tookMs = 0;
      const waits = await during(async () => {
        const startMs = performance.now();
        await work();
        tookMs = performance.now() - startMs;
      });
      rows.push({ title, tookMs, slowestMs: Math.max(...waits) });
    };
    await site.withSink(async () => {
      await measure("making every partial at a start", () => site.untilIndexed());
      usualMs = median(await during(() => sleep(3000)));
    });
    await site.withSink(() => measure("the first 5 s of a start", () => sleep(5000)));
    for (const [title, path] of Object.entries(HEAVY_QUESTIONS))
      await site.withSink(() => measure(title, () => site.ask(path)));
  });
  return { usualMs, rows };
}

/** The sites take turns, so that the machine's moods fall on all alike. */
async function measureCosts(sites) {
  const costs = sites.map(({ title }) => ({ title, running: [], first: [], command: [] }));
  for (const start of seqs(0, STARTS)) {
    for (const [index, site] of sites.entries()) {
      const { running, first, command } = costs[index];
      // Each begins a second earlier than the last, so no answer is cached. Decoding the live frames would
      // cost every site alike, and so flatter the ratio.
      const askLastDays = (count) =>
        site.timeLastDays(() =>
          site.ask(`summary?from=${daysAgo(LAST_DAYS + count / 86_400)}&to=${daysAgo(0)}`),
        );
      await site.withSink(async () => {
        first.push(await askLastDays(0));
        if (start < STARTS - 1) return;
        // Until the sink has looked through its store for missing partials.
        await sleep(8000);
        await site.withMat(
          DEVICE,
          () => {},
          async (gateway) => {
            for (const count of seqs(1, QUESTIONS + 1)) {
              gateway.tick();
              await waitFor(() => gateway.isSettled, "an acknowledgement");
              running.push(await askLastDays(count));
            }
          },
        );
      });
      const args = ["summary", site.path, "--device", DEVICE, "--from", daysAgo(LAST_DAYS), "--json"];
      command.push(await site.timeLastDays(async () => (await promisify(execFile)(BIN, args)).stdout));
    }
  }
  return costs.map(({ title, running, first, command }) => ({
    title,
    running: median(running),
    first: median(first),
    command: median(command),
  }));
}

function ackTarget(kind, { usualMs, rows }) {
  printTable(
    `${kind}: another mat's acknowledgements, which usually take ${figure(usualMs)} ms`,
    rows.map(({ title, tookMs, slowestMs }) => ({
      during: title,
      "which took ms": figure(tookMs),
      "slowest ms": figure(slowestMs),
      "× the usual": figure(slowestMs / usualMs),
    })),
  );
  const [worst] = rows.toSorted((a, b) => b.slowestMs - a.slowestMs);
  return {
    target: `${kind}: another mat's slowest acknowledgement is at most ${MAX_ACK_RATIO}× its usual one`,
    measured: `${figure(worst.slowestMs / usualMs)}×, during ${worst.title}`,
    met: worst.slowestMs <= MAX_ACK_RATIO * usualMs,
  };
}

function costTarget(kind, costs) {
  const [year, ...lighter] = costs;
  const cell = (cost, key) =>
    `${figure(cost[key])} ms${cost === year ? "" : `, ${figure(year[key] / cost[key])}×`}`;
  printTable(
    `${kind}: a summary of the last ${LAST_DAYS} days, and how many times that the first row costs`,
    costs.map((cost) => ({
      recordings: cost.title,
      "on a running sink": cell(cost, "running"),
      "first after a start": cell(cost, "first"),
      "matlink summary": cell(cost, "command"),
    })),
  );
  const ratio = Math.max(...lighter.map(({ running }) => year.running / running));
  return {
    target: `${kind}: a summary of the last days costs at most ${MAX_COST_RATIO}× what it does with 300 recordings`,
    measured: `${figure(ratio)}×`,
    met: ratio <= MAX_COST_RATIO,
  };
}
