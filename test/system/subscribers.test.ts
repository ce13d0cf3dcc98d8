/** Everyone who follows a real gateway through a real Mosquitto. */
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { parseNdjson, run, start, startMatlink, until } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { createRig, PYTHON } from "./rig.ts";

const pathOf = (relative) => fileURLToPath(new URL(relative, import.meta.url));

const CALIBRATED = "calibrationConfiguration: {unit: kPa, table: [[0, 0], [4096, 64]], cellPitchMm: 25}\n";
const SIMULATED = { source: "simulated", rows: 8, cols: 4, releaseOn: "broker", batchLatency: "100ms" };

/** The packed package alone, in a folder that has no other. */
async function installPackage() {
  const cwd = scratchFolder();
  const packed = await run("npm", ["pack", "--ignore-scripts", "--silent", "--pack-destination", cwd], {
    cwd: pathOf("../.."),
  });
  const folder = join(cwd, "node_modules", "matlink");
  mkdirSync(folder, { recursive: true });
  await run("tar", ["-xzf", packed.stdout.trim(), "--strip-components=1", "-C", folder], { cwd });
  writeFileSync(join(cwd, "package.json"), '{"type":"module"}');
  cpSync(join(folder, "examples"), join(cwd, "examples"), { recursive: true });
  return cwd;
}

const CONSUMER = `
import { type MatFrame, type MatGap, type SubscribeOptions, subscribe } from "matlink";
const options: SubscribeOptions = { broker: "mqtts://broker", ca: undefined, signal: AbortSignal.timeout(1) };
for await (const item of subscribe(options)) {
  // @ts-expect-error A gap has no cells.
  item.cells;
  if (item.type === "frame") item satisfies MatFrame;
  else item satisfies MatGap;
}
// @ts-expect-error The URL is required.
subscribe({ device: "bed1" });
`;

test("the packed library compiles strictly, and its examples give what the gateway spooled", async () => {
  const rig = await createRig();
  writeFileSync(join(rig.cwd, "mat.yaml"), CALIBRATED);
  const [cwd] = await Promise.all([installPackage(), rig.startBroker()]);
  writeFileSync(join(cwd, "consumer.ts"), CONSUMER);
  const strict = "--strict --exactOptionalPropertyTypes --skipLibCheck false --noEmit --module nodenext";
  const tsc = pathOf("../../node_modules/typescript/bin/tsc");
  const compiled = run(process.execPath, [tsc, ...strict.split(" "), "consumer.ts"], { cwd });

  const { on } = await rig.listen();
  const gateway = await rig.startGateway({ ...SIMULATED, config: "mat.yaml" });
  const peaks = start(process.execPath, ["examples/peak-pressure.js", rig.broker], { cwd });
  const mean = await run(process.execPath, ["examples/mean-map.js", rig.broker, "bed1", 1], { cwd });
  await until(() => peaks.stdout.split("\n").length > 20);
  await Promise.all([peaks.stop(), gateway.stop()]);

  const spooled = await rig.exportFrames("spool");
  const lines = spooled.map(
    ({ dateTime, pressureMatrix }) => `bed1 ${dateTime} ${Math.max(...pressureMatrix.flat()) / 64} kPa\n`,
  );
  const maps = spooled.map(({ pressureMatrix }) =>
    pressureMatrix.map((row) => `${row.map((value) => (value / 64).toFixed(2))}\n`).join(""),
  );
  expect(lines.join("")).toContain(peaks.stdout);
  expect(mean).toMatchObject({ code: 0, stderr: "" });
  expect(maps).toContain(mean.stdout);
  expect(on("ack")).toEqual([]);
  expect(await compiled).toMatchObject({ code: 0, stdout: "" });
});

test("status and watch follow a gateway, and tell of its death", async () => {
  const rig = await createRig();
  writeFileSync(join(rig.cwd, "mat.yaml"), CALIBRATED);
  await rig.startBroker();
  const { client, latest } = await rig.listen();
  const gateway = await rig.startGateway({ ...SIMULATED, config: "mat.yaml" });
  await until(() => latest("status").mat?.state === "reading");
  const watch = startMatlink(["watch", "--broker", rig.broker]);
  const status = (...args) => rig.matlink("status", "--broker", rig.broker, ...args);
  expect(await status()).toMatchObject({ code: 0, stdout: expect.stringMatching(/^bed1: healthy\n/) });
  await watch.says(/Z {2}bed1 \(simulated\): peak [\d.]+ kPa, mean .* N, contact .* cm², centre/);

  await client.publishAsync("matlink/bed1/event", '{"type":"vacated","time":"2026-01-05T10:00:00Z"}');
  await watch.says(/2026-01-05T10:00:00.000Z {2}vacated\n/);
  await client.publishAsync("matlink/bed2/status", "junk", { retain: true, qos: 1 });
  await gateway.stop("SIGKILL");
  await watch.says(/lost its power/);
  expect(await watch.stop()).toBe(0);
  expect(watch.stdout).not.toContain("\x1b");

  const [all, unchosen] = await Promise.all([status("--json"), rig.matlink("watch", "--broker", rig.broker)]);
  expect(all.code).toBe(3);
  expect(parseNdjson(all.stdout)).toMatchObject([
    {
      healthy: false,
      mats: [
        { device: "bed1", healthy: false, status: { state: "offline" } },
        { device: "bed2", healthy: false, status: null },
      ],
    },
  ]);
  expect(unchosen).toMatchObject({ code: 2, stderr: expect.stringContaining("among bed1, bed2") });
});

test("status signs in, and tells a refusal from a broker with no mats", async () => {
  const rig = await createRig();
  await run("mosquitto_passwd", ["-c", "-b", "passwords", "ann", "right"], { cwd: rig.cwd });
  await rig.startBroker(["password_file passwords"]);
  const statusWith = (password) => {
    writeFileSync(join(rig.cwd, password), `${password}\n`, { mode: 0o600 });
    return rig.matlink("status", "--broker", rig.broker, "--username", "ann", "--password-file", password);
  };
  expect(await Promise.all([statusWith("wrong"), statusWith("right")])).toMatchObject([
    { code: 1, stderr: expect.stringContaining("refused the user name or password") },
    { code: 3, stdout: expect.stringContaining("No mat has a status") },
  ]);
});

test("Home Assistant is told of the mat, again at its birth, and its templates take every message", async () => {
  const rig = await createRig();
  writeFileSync(join(rig.cwd, "mat.yaml"), `${CALIBRATED}home-assistant: true\n`);
  await rig.startBroker();
  const { client, on, latest } = await rig.listen();
  const configs = [];
  client.on("message", (topic, payload, { retain }) => {
    if (topic.endsWith("/config")) configs.push({ topic, retain, config: JSON.parse(payload) });
  });
  const gateway = await rig.startGateway({ ...SIMULATED, config: "mat.yaml" });
  await until(() => typeof latest("status").activity?.occupied === "boolean" && on("summary").length > 0);
  await client.subscribeAsync("homeassistant/#");
  await until(() => configs.length === 1);
  await client.publishAsync("homeassistant/status", "offline", { qos: 1 });
  await client.publishAsync("homeassistant/status", "online", { qos: 1 });
  await until(() => configs.length > 1);
  const [status, summary] = [latest("status"), latest("summary")];
  await gateway.stop("SIGKILL");
  await until(() => latest("status").state === "offline");
  const [{ config }] = configs;
  const topic = "homeassistant/device/bed1/config";
  expect(configs).toEqual([true, false].map((retain) => ({ topic, retain, config })));
  expect(config.components.peak_pressure).toMatchObject({
    device_class: "pressure",
    unit_of_measurement: "kPa",
  });

  const withActivity = (occupied, sinceRepositioningS) => ({
    ...status,
    activity: { occupied, sinceRepositioningS },
  });
  const cases = [
    [status, summary],
    [withActivity(true, 7259), { ...summary, unit: "counts" }],
    [withActivity(false, null), summary],
    [withActivity(null, null), { ...summary, peakPressure: null }],
    [{ ...status, mat: { ...status.mat, state: "disconnected" } }, summary],
    [latest("status"), summary],
    [undefined, undefined],
  ].map((messages) => {
    const [statusText, summaryText] = messages.map((message) => JSON.stringify(message) ?? "");
    return { "matlink/bed1/status": statusText, "matlink/bed1/summary": summaryText };
  });
  const python = start(PYTHON, [pathOf("home_assistant.py")]);
  python.child.stdin.end(JSON.stringify({ config, cases }));
  expect(await python.exited, python.stderr).toBe(0);
  const rendered = JSON.parse(python.stdout).map(Object.values);
  const shown = rendered.map((entities) =>
    entities.map(({ value, availability }) => ({ online: value, offline: "-" })[availability]),
  );
  const peak = shown[0][1];
  const backlog = String(status.spool.backlogFrames);
  expect(Number(peak)).toBeCloseTo(summary.peakPressure, 1);
  expect(shown).toEqual([
    [...(status.activity.occupied ? ["ON", peak, "0"] : ["OFF", peak, "None"]), "reading", backlog],
    ["ON", "None", "120", "reading", backlog],
    ["OFF", peak, "None", "reading", backlog],
    ["None", "None", "None", "reading", backlog],
    ["-", "-", "-", "disconnected", backlog],
    ["-", "-", "-", "-", "-"],
    ["-", "-", "-", "-", "-"],
  ]);
  expect(rendered[5].map(({ value }) => value)).toEqual(["None", peak, "None", "None", "None"]);
});
