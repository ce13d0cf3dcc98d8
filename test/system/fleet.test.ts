/** Sinks as processes, on Mosquitto and PostgreSQL. */
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { startEmbeddedBroker } from "../../cloud-sink/embedded-broker/embedded-broker.ts";
import { Sink } from "../../cloud-sink/sink.ts";
import { parsePostgresUrl } from "../../cloud-sink/store/postgres/postgres-address.ts";
import { openPostgresStore } from "../../cloud-sink/store/postgres/postgres-database.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { countOf } from "../../core/ranges.ts";
import { audit } from "../../core/recording/audit.ts";
import { formatTime } from "../../core/recording/time.ts";
import { Summaries } from "../../core/summary/summaries.ts";
import { SimulatedSleeper } from "../../device/simulate/simulated-sleeper.ts";
import { framesOf, RECORDING, START_US, seqs, testHeader } from "../support/frames.ts";
import { recordingLog } from "../support/log.ts";
import { matlink, startMatlink, until } from "../support/processes.ts";
import { batchPayload, latestStatusesIn, openReceiver } from "../support/sinks.ts";
import { ANCHOR } from "../support/spools.ts";
import { expectAlike } from "../support/summaries.ts";
import { startCluster } from "./postgres-cluster.ts";
import { createRig } from "./rig.ts";

const DEVICES = ["bed1", "bed2", "bed3"];
const FRAMES = 5000;

let cluster = null;
beforeAll(async () => {
  cluster = await startCluster({ synchronous_commit: "off" });
});
afterAll(() => cluster?.remove());

async function open(url) {
  const store = await openPostgresStore(parsePostgresUrl(url, "PATH"), "write");
  onTestFinished(() => store.close());
  return store;
}

/** A data folder of sleepers, to upload and to compare with. */
async function makeOriginal(rig) {
  const { receive, receiver, source } = openReceiver(
    new SqliteStore(join(rig.cwd, "original", "matlink.db"), "write"),
  );
  const size = { rows: 8, cols: 8 };
  const sleeper = new SimulatedSleeper(size);
  for (const [index, device] of DEVICES.entries()) {
    const header = testHeader({ device, ...size, clock: ANCHOR });
    const frameAt = (seq) => ({
      seq,
      timeUs: START_US + seq * 20_000,
      cells: sleeper.cellsAt(7 * index + seq / 50),
    });
    receive("header", header.text, device);
    receive("backlog", batchPayload(0, 0, header, seqs(0, FRAMES).map(frameAt)), device);
  }
  await receiver.commit();
  return source;
}

const startUpload = (rig) =>
  startMatlink(
    ["upload", "original", "--broker", rig.broker, "--batch-frames", 50, "--backlog-rate", "300kB"],
    { cwd: rig.cwd },
  );

const get = (sink, path) => fetch(/pages at (\S+)/.exec(sink.stderr)[1] + path);

async function framesIn(store) {
  const states = await Promise.all(
    DEVICES.map((device) => store.recording({ device, recording: RECORDING })),
  );
  return states.reduce((sum, state) => sum + countOf(state?.stored ?? []), 0);
}

/** As text, which is far quicker to compare than 15,000 objects. */
const linesOf = async (source) =>
  (await framesOf(source.entries())).map(({ seq, timeUs, cells }) => `${seq} ${timeUs} ${cells}`).join("\n");

test("three sinks share a stream, lose one of them and the database, and neither lose nor double a frame", async () => {
  const rig = await createRig();
  const [database, original] = await Promise.all([cluster.newSchema(), makeOriginal(rig), rig.startBroker()]);
  const { client, on } = await rig.listen();
  const status = JSON.stringify({ state: "online", recording: RECORDING });
  await client.publishAsync("matlink/early/status", status, { qos: 1, retain: true });
  const startMember = () => rig.startSink({ database, group: "ward", http: "127.0.0.1:0" });
  const sinks = await Promise.all(seqs(0, 3).map(startMember));
  const [killed, ...survivors] = sinks;
  const store = await open(database);
  await until(async () => (await latestStatusesIn(store)).length > 0);
  expect(await latestStatusesIn(store)).toMatchObject([{ device: "early", online: true }]);

  const upload = startUpload(rig);
  await until(async () => (await framesIn(store)) > 500);
  // Frozen first, so that the broker goes on giving it messages that it will never answer.
  killed.child.kill("SIGSTOP");
  const sent = on("backlog").length;
  await until(() => on("backlog").length > sent + 9);
  await killed.stop("SIGKILL");
  await cluster.crash();
  await Promise.any(survivors.map((sink) => sink.says(/Cannot store/)));
  expect((await get(survivors[0], "healthz")).status).toBe(503);
  await cluster.start();
  expect(await framesIn(store)).toBeLessThan(DEVICES.length * FRAMES);
  const newcomer = await startMember();
  expect(await upload.exited).toBe(0);

  await client.publishAsync("matlink/early/status", '{"state":"offline"}', { qos: 1, retain: true });
  await until(async () => !(await latestStatusesIn(store))[0].online);
  const source = new StoreArchive(store);
  expect((await linesOf(source)) === (await linesOf(original))).toBe(true);
  expect(await audit(source)).toMatchObject({ whole: true, frames: DEVICES.length * FRAMES });
  const expected = new Summaries(original);
  for (const device of DEVICES) {
    await until(
      async () => (await store.partials({ device, recording: RECORDING }, 0, [0, 4096])).length === 2,
    );
    const summary = JSON.parse(JSON.stringify(await expected.summary(device, { maps: true })));
    const { events } = await expected.events(device, {});
    expect(events.length).toBeGreaterThan(2);
    const last = (await framesOf(original.entries({ device }))).at(-1);
    const window = `device=${device}&from=${formatTime(START_US)}&to=${formatTime(START_US + 3600e6)}`;
    for (const sink of [...survivors, newcomer]) {
      const ask = async (path) => (await get(sink, `api/${path}`)).json();
      expectAlike(await ask(`summary?device=${device}&maps=true`), summary);
      expect((await ask(`events?${window}`)).events).toEqual(events);
      expect((await ask(`live?device=${device}`)).frames).toMatchObject([
        { seq: last.seq, cells: [...last.cells] },
      ]);
    }
  }
  const other = testHeader({ recording: "other" });
  await client.publishAsync("matlink/bed1/header", other.text, { qos: 1 });
  await client.publishAsync("matlink/bed1/backlog", Buffer.from(batchPayload(0, 7, other)), { qos: 1 });
  await until(async () => (await store.anyHeader(other.fields)) && store.payload(other.fields, 0));
  for (const [recording, frames] of [
    [RECORDING, FRAMES],
    ["other", 7],
  ]) {
    const query = `device=bed1&recording=${recording}&from=${formatTime(START_US)}&to=${formatTime(START_US + 3600e6)}`;
    const ask = async (route) => (await get(newcomer, `api/${route}?${query}`)).json();
    expect((await ask("summary")).frames).toBe(frames);
    for (const route of ["live", "frames"]) expect((await ask(route)).header.recording).toBe(recording);
  }
  expect((await get(newcomer, "api/summary?device=bed1&recording=a%00b")).status).toBe(404);
  for (const sink of [...survivors, newcomer]) {
    await until(async () => (await (await get(sink, "api/status?device=early")).json()).state === "offline");
    expect((await get(sink, "healthz")).status).toBe(200);
    expect(await (await get(sink, "metrics")).text()).toContain("matlink_sink_store_up 1");
  }
  for (const sink of [...survivors, newcomer]) expect(await sink.stop()).toBe(0);
  for (const sink of survivors) expect(sink.stderr).toMatch(/Stopped: [1-9][\d,]* frames stored/);
});

test.each(["SQLite", "PostgreSQL"])(
  "a backup of %s under a running sink restores into the other, and a resend completes it",
  async (kind) => {
    const rig = await createRig();
    const [database, original] = await Promise.all([
      cluster.newSchema(),
      makeOriginal(rig),
      rig.startBroker(),
    ]);
    const places = [{ data: "data" }, { database }];
    const [from, to] = kind === "SQLite" ? places : places.toReversed();
    const pathOf = (place) => place.data ?? place.database;
    const storeAt = (place) =>
      place.data ? new SqliteStore(join(rig.cwd, "data", "matlink.db"), "read") : open(database);
    const first = await rig.startSink(from);
    const upload = startUpload(rig);
    const store = await storeAt(from);
    await until(async () => (await framesIn(store)) > 500);
    expect(await rig.matlink("backup", pathOf(from), "--output", "backup.db")).toMatchObject({ code: 0 });
    await Promise.all([upload.stop(), first.stop()]);

    expect(
      await rig.matlink("restore", "backup.db", to.data ? "--data" : "--database", pathOf(to)),
    ).toMatchObject({ code: 0 });
    const restored = new StoreArchive(await storeAt(to));
    const { frames, damage } = await audit(restored);
    expect([frames > 500, damage]).toEqual([true, []]);
    expect((await rig.verify("backup.db")).frames).toBe(frames);
    await rig.startSink(to);
    expect((await rig.matlink("upload", "original", "--broker", rig.broker)).code).toBe(0);
    expect((await linesOf(restored)) === (await linesOf(original))).toBe(true);
  },
);

test("health and metrics follow the broker, the database and the frames", async () => {
  const rig = await createRig();
  const store = await open(await cluster.newSchema());
  const sink = new Sink({
    store,
    broker: { url: rig.broker },
    prefix: "matlink",
    keepFramesMs: 1000,
    log: recordingLog(),
  });
  onTestFinished(() => sink.stop());
  const health = () => sink.health().then(async (response) => [response.status, await response.json()]);
  const metrics = async () => (await sink.metrics()).text();
  expect(await health()).toEqual([503, { healthy: false, broker: false, store: true }]);
  await rig.startBroker();
  await sink.ready;
  expect(await health()).toEqual([200, { healthy: true, broker: true, store: true }]);
  const { client } = await rig.listen();
  client.publish("matlink/bed1/header", testHeader().text);
  client.publish("matlink/bed1/frames", Buffer.from(batchPayload(0, 7)));
  await until(async () => (await metrics()).includes("matlink_sink_expired_frames_total 7\n"));
  await cluster.crash();
  onTestFinished(() => cluster.start());
  expect(await health()).toEqual([503, { healthy: false, broker: true, store: false }]);
  const text = await metrics();
  for (const line of ["frames_total 7", "ack_seconds_count 1", "store_up 0", "broker_up 1"])
    expect(text).toContain(`\nmatlink_sink_${line}\n`);
  expect(text).toContain("process_resident_memory_bytes");
  expect(text).not.toContain("bed1");
});

test("a group on a broker that cannot share stops with the reason", async () => {
  const broker = await startEmbeddedBroker(0);
  onTestFinished(() => broker.close());
  const url = `mqtt://127.0.0.1:${broker.port}`;
  expect(
    await matlink(["sink", "--database", await cluster.newSchema(), "--group", "ward", "--broker", url]),
  ).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("the broker delivers nothing on a shared subscription"),
  });
});
