import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { run, until } from "../support/processes.ts";
import { createRig } from "./rig.ts";

const MAT = { source: "simulated", rows: 8, cols: 8 };

const storedNow = async (rig, path = "data") => (await rig.verify(path)).frames ?? 0;
const storesMore = async (rig, path = "data") => rig.holds(path, (await storedNow(rig, path)) + 100);

/** Ends the gateway, lets one with no mat send what is left, and compares the sink with the spool. */
async function expectSinkToMatchSpool(rig, gateway, options) {
  await gateway.stop();
  const spooled = await rig.exportFrames("spool");
  await rig.startGateway({ profile: "m1616", ...options });
  await rig.holds("data", spooled.length);
  expect(spooled.length).toBeGreaterThan(0);
  expect(await rig.exportFrames("data")).toEqual(spooled);
}

test("SIGKILL of the gateway, the broker and the sink in turn loses and doubles nothing", async () => {
  const rig = await createRig();
  const starters = {
    broker: () => rig.startBroker(),
    sink: () => rig.startSink(),
    gateway: () => rig.startGateway(MAT),
  };
  const running = {};
  for (const name of Object.keys(starters)) running[name] = await starters[name]();
  for (const name of ["gateway", "broker", "sink"]) {
    await storesMore(rig);
    await running[name].stop("SIGKILL");
    if (name !== "gateway") await storesMore(rig, "spool");
    running[name] = await starters[name]();
  }
  await storesMore(rig);
  await expectSinkToMatchSpool(rig, running.gateway);
});

test("a sink killed again and again in the middle of an upload acknowledges nothing that it did not store", async () => {
  const rig = await createRig();
  const gateway = await rig.startGateway({ ...MAT, broker: undefined });
  await rig.holds("spool", 400);
  await gateway.stop();
  await rig.startBroker();
  const { on, acknowledged } = await rig.listen();
  let sink = await rig.startSink();
  const upload = rig.matlink(
    "upload",
    "spool",
    "--broker",
    rig.broker,
    "--batch-frames",
    1,
    "--backlog-rate",
    "20kB",
  );
  for (let kills = 0; kills < 2; kills++) {
    const before = on("ack").length;
    await until(() => on("ack").length > before + 3);
    await sink.stop("SIGKILL");
    const promised = acknowledged();
    const held = new Set((await rig.exportFrames("data")).map(({ seq }) => seq));
    expect(promised.filter(([seq]) => !held.has(seq))).toEqual([]);
    sink = await rig.startSink();
  }
  expect((await upload).code).toBe(0);
  expect(await rig.exportFrames("data")).toEqual(await rig.exportFrames("spool"));
});

test("with the broker up and the sink down, frames wait in the spool, and flow when a sink starts", async () => {
  const rig = await createRig();
  await rig.startBroker();
  const gateway = await rig.startGateway(MAT);
  await gateway.says(/No sink answers/);
  const [{ stored, pending }] = (await rig.verify("spool")).recordings;
  expect(pending).toEqual(stored);
  await rig.startSink();
  await gateway.says(/A sink answers/);
  await expectSinkToMatchSpool(rig, gateway);
});

test("refused credentials are named, kept out of the log, and tried until they are accepted", async () => {
  const rig = await createRig();
  const addUser = (...args) => run("mosquitto_passwd", ["-b", ...args], { cwd: rig.cwd });
  await addUser("-c", "passwords", "sink", "sink-secret");
  const broker = await rig.startBroker(["password_file passwords"]);
  const as = (user) => ({
    broker: rig.broker.replace("//", `//${user}:${encodeURIComponent(`${user}-secret`)}@`),
  });
  await rig.startSink(as("sink"));
  const gateway = await rig.startGateway({ ...MAT, ...as("bed1") });
  await gateway.says(/refused the user name or password/);
  await addUser("passwords", "bed1", "bed1-secret");
  broker.child.kill("SIGHUP");
  await storesMore(rig);
  await expectSinkToMatchSpool(rig, gateway, as("bed1"));
  expect(gateway.stderr).not.toContain("secret");
});

test.each(["max_packet_size 1500", "message_size_limit 1500"])(
  "a broker with %s gets batches that fit",
  async (limit) => {
    const rig = await createRig();
    await rig.startBroker(["allow_anonymous true", limit]);
    await rig.startSink();
    const gateway = await rig.startGateway({ ...MAT, codec: "plain" });
    await rig.holds("data", 200);
    await expectSinkToMatchSpool(rig, gateway);
  },
);

test("a sink restored from an old backup is refilled from the gateway's history, with only what it lacks", async () => {
  const rig = await createRig();
  const [data, backup] = ["data", "backup"].map((name) => join(rig.cwd, name));
  await rig.startBroker();
  let sink = await rig.startSink();
  const gateway = await rig.startGateway(MAT);
  await storesMore(rig);
  await sink.stop();
  cpSync(data, backup, { recursive: true });
  sink = await rig.startSink();
  await storesMore(rig);
  await storesMore(rig);
  await sink.stop();
  rmSync(data, { recursive: true });
  cpSync(backup, data, { recursive: true });

  await rig.startSink();
  await gateway.says(/The sink lacks \d+ frames/);
  await expectSinkToMatchSpool(rig, gateway);
});

test("with --release-on broker, subscribers get frames with no sink, and the spool lets them go", async () => {
  const rig = await createRig();
  await rig.startBroker();
  const { on, latest } = await rig.listen();
  await rig.startGateway({ ...MAT, releaseOn: "broker" });
  await until(() => latest("status").spool?.acknowledgedFrames > 0);
  expect(on("frames").length).toBeGreaterThan(0);
  expect(on("ack")).toEqual([]);
});

test("a second gateway on one spool is refused, and a killed one leaves no lock behind", async () => {
  const rig = await createRig();
  const first = await rig.startGateway({ ...MAT, broker: undefined });
  await run("ln", ["-s", "spool", "alias"], { cwd: rig.cwd });
  await rig.holds("spool", 1);
  expect(
    await rig.matlink("gateway", "--source", "simulated", "--device", "bed2", "--spool", "alias"),
  ).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("alias is in use by another gateway"),
  });
  await first.stop("SIGKILL");
  await rig.startGateway({ ...MAT, broker: undefined });
  await until(async () => (await rig.verify("spool")).recordings.length === 2);
});
