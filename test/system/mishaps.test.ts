/** What months of running do to a sink and its gateways, with real processes. */
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { NEW_RECORDING } from "../../cloud-sink/store/recording-state.ts";
import { withStore } from "../../library/open-store.ts";
import { writeRecordings } from "../support/many-recordings.ts";
import { run, startMatlink, until } from "../support/processes.ts";
import { createRig } from "./rig.ts";

const MAT = { source: "simulated", rows: 4, cols: 4 };

async function matOf(sink) {
  const [url] = /http:\/\/[\d.]+:\d+/.exec(sink.stderr);
  return (await (await fetch(`${url}/api/mats`)).json()).mats[0] ?? {};
}

const recordingOf = (gateway) => /recording (\w+)/.exec(gateway.stderr)[1];

test("a mat is not live after its death, though a sink's clock was a year ahead", async () => {
  const rig = await createRig();
  await rig.startBroker();
  const { stdout: library } = await run("faketime", ["-f", "+0", "printenv", "LD_PRELOAD"]);
  const env = { LD_PRELOAD: library.trim(), FAKETIME: "+365d", FAKETIME_DONT_FAKE_MONOTONIC: "1" };
  const ahead = startMatlink(["sink", "--data", "data", "--broker", rig.broker, "--http", 0], {
    cwd: rig.cwd,
    env,
  });
  await ahead.says(/Storing/);
  const gateway = await rig.startGateway(MAT);
  await expect.poll(() => matOf(ahead)).toMatchObject({ state: "live" });
  expect(Date.parse((await matOf(ahead)).lastSeen)).toBeGreaterThan(Date.now() + 360 * 86_400_000);
  await ahead.stop();
  const sink = await rig.startSink({ http: 0 });
  await expect.poll(() => matOf(sink)).toMatchObject({ state: "live" });
  await gateway.stop("SIGKILL");
  await expect.poll(() => matOf(sink)).toMatchObject({ state: "offline" });
});

test("cloned cards are named in the mat list and by status", async () => {
  const rig = await createRig();
  await rig.startBroker();
  const sink = await rig.startSink({ http: 0 });
  const twins = await Promise.all(["a", "b"].map((spool) => rig.startGateway({ ...MAT, spool })));
  const naming = expect.stringContaining(`recordings ${twins.map(recordingOf).sort().join(", ")}`);
  await expect.poll(() => matOf(sink)).toMatchObject({ problem: naming });
  await expect
    .poll(() => rig.matlink("status", "--broker", rig.broker, "--device", "bed1"))
    .toMatchObject({ code: 3, stdout: naming });
});

test("a restored sink and an empty one get the spool's history, but not what was erased", async () => {
  const rig = await createRig();
  const path = (name) => join(rig.cwd, name);
  await rig.startBroker();
  let sink = await rig.startSink();
  const recordings = [];
  for (const then of [
    ["erase", "data", "--device", "bed1", "--yes"],
    ["backup", "data", "--output", "old.db"],
    [],
  ]) {
    const gateway = await rig.startGateway(MAT);
    recordings.push(recordingOf(gateway));
    await until(async () => (await rig.verify("data")).recordings?.at(-1)?.recording === recordings.at(-1));
    await gateway.stop();
    if (then.length > 0) expect(await rig.matlink(...then)).toMatchObject({ code: 0 });
  }
  const kept = await rig.exportFrames("data");
  // With no mat, so that nothing but the sink's start sets it going.
  await rig.startGateway({ profile: "m1616" });
  for (const replace of [() => rig.matlink("restore", "old.db", "--data", "data"), () => undefined]) {
    await sink.stop();
    rmSync(path("data"), { recursive: true });
    await replace();
    sink = await rig.startSink();
    await rig.holds("data", kept.length);
    expect(await rig.exportFrames("data")).toEqual(kept);
  }
  expect((await rig.exportFrames("spool")).length).toBeGreaterThan(kept.length);
});

test("expired frames are not sent to a sink that loses its store", async () => {
  const rig = await createRig();
  await rig.startBroker();
  const { on } = await rig.listen();
  const sink = await rig.startSink({ keepFrames: "1y,bed1=1s" });
  await rig.startGateway(MAT);
  await until(() => on("ack").some(({ payload }) => /"removed":\[\[0,/.test(payload)));
  await sink.stop();
  await rig.startSink({ data: "new" });
  await expect
    .poll(async () => (await rig.verify("new")).recordings?.[0])
    .toMatchObject({
      lost: [{ reason: "expired" }],
      pending: [],
      stored: [[expect.any(Number), expect.any(Number)]],
    });
});

test("frames that one sink refused are offered to the next, with no restart of the gateway", async () => {
  const rig = await createRig();
  await rig.startBroker();
  const gateway = await rig.startGateway(MAT);
  const name = { device: "bed1", recording: recordingOf(gateway) };
  await withStore(join(rig.cwd, "old/matlink.db"), "write", (store) =>
    store.transaction((writer) =>
      writer.putRecording(name, { ...NEW_RECORDING, size: { rows: 9, cols: 9 } }),
    ),
  );
  const refusing = await rig.startSink({ data: "old" });
  await gateway.says(/The sink refused frames/);
  await refusing.stop();
  await rig.startSink();
  await expect
    .poll(async () => (await rig.verify("data")).recordings?.[0])
    .toMatchObject({ stored: [[0, expect.any(Number)]], lost: [] });
});

test("a renamed gateway is live on a broker that hangs up on its former name, and its old frames can be sent", async () => {
  const rig = await createRig();
  mkdirSync(join(rig.cwd, "spool"));
  await writeRecordings(2, (name, bytes) => writeFileSync(join(rig.cwd, "spool", name), bytes));
  const offline = await rig.startGateway({ ...MAT, broker: undefined });
  await rig.holds("spool", 21);
  await offline.stop();
  const { frames } = (await rig.verify("spool")).recordings[2];
  writeFileSync(join(rig.cwd, "users"), "gateway bed2 long-enough-secret\n", { mode: 0o600 });
  const sink = startMatlink(
    ["sink", "--data", "data", "--broker-port", rig.port, "--broker-users", "users"],
    { cwd: rig.cwd },
  );
  await sink.says(/Storing/);
  const broker = rig.broker.replace("//", "//bed2:long-enough-secret@");
  const options = { ...MAT, device: "bed2", broker };
  const gateway = await rig.startGateway(options);
  await gateway.says(/recordings of bed1.*matlink upload SPOOL --unsent --device bed2/);
  await rig.holds("data", 200);
  expect(gateway.stderr.match(/Connected to/g)).toHaveLength(2);
  const doctor = () =>
    rig.matlink(
      "doctor",
      "--source",
      "simulated",
      "--spool",
      "spool",
      "--device",
      "bed2",
      "--broker",
      broker,
    );
  expect((await doctor()).stdout).toMatch(
    /unsent frames of bed1.*matlink upload spool --unsent --device bed2/s,
  );
  await gateway.stop();
  expect(
    await rig.matlink("upload", "spool", "--unsent", "--device", "bed2", "--broker", broker),
  ).toMatchObject({
    code: 0,
  });
  expect((await rig.verify("data")).recordings[0]).toMatchObject({ recording: recordingOf(offline), frames });
  await rig.startGateway(options);
  await expect.poll(async () => (await rig.verify("spool")).recordings[2].pending).toEqual([]);
});
