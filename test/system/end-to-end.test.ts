import { readdirSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import Database from "libsql";
import { expect, test } from "vitest";
import { BUILT_IN_PROFILES } from "../../device/profile/built-in-profiles.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { seqs } from "../support/frames.ts";
import { freePort } from "../support/free-port.ts";
import { startOnHeldClock } from "../support/held-clock.ts";
import { needsTestData } from "../support/needs.ts";
import { parseNdjson, run, startMatlink, until } from "../support/processes.ts";
import { loadRecording } from "../support/recordings.ts";
import { writeSpool } from "../support/spools.ts";
import { playRecording } from "./plugged-mat.ts";
import { createRig, PYTHON } from "./rig.ts";

const MATS = [
  { name: "reference", wire: "m1616", mat: { profile: "m1616", rows: 32, cols: 32 } },
  { name: "bed-s01", wire: "rows", mat: { profile: "text", rows: 64, cols: 32 } },
];

/** A gateway opens a port again after some seconds of silence and `bootMs`, and a test that is held up is silent. */
function startPatientGateway(rig, { profile, ...options }) {
  const patient = { ...BUILT_IN_PROFILES.get(profile), bootMs: 600_000 };
  writeFileSync(join(rig.cwd, "patient.yaml"), JSON.stringify(patient));
  return rig.startGateway({ ...options, profile: "patient.yaml" });
}

/** A gateway that connects late sends its newest frames first, so a sink has a hole until the rest follow. */
const untilWhole = (rig, frames) =>
  until(async () => {
    const audit = await rig.verify("data");
    return audit.whole && audit.frames >= frames && audit;
  });

/** Checks the sink's export against the recording's values, and against the times that jq finds in the spool. */
async function expectExact(rig, name, data = "data") {
  const { cells, rows } = loadRecording(name);
  const frames = await rig.exportFrames(data);
  expect(frames.map(({ seq }) => seq)).toEqual(seqs(0, cells.length));
  const wrong = frames.filter(
    ({ seq, pressureMatrix: matrix }) => matrix.length !== rows || `${matrix}` !== `${cells[seq]}`,
  );
  expect(wrong.map(({ seq }) => seq)).toEqual([]);

  const jq = "set -o pipefail; zcat -f spool/*.ndjson* | jq -c 'select(.seq) | .dateTime'";
  const spooled = await run("bash", ["-c", jq], { cwd: rig.cwd });
  const times = frames.map(({ dateTime }) => dateTime);
  expect(spooled.code).toBe(0);
  expect(times).toEqual(parseNdjson(spooled.stdout));
  const instants = times.map((time) => time.slice(0, -1).padEnd(26, "0"));
  expect(instants).toEqual([...new Set(instants)].sort());
  expect((await rig.matlink("verify", data)).code).toBe(0);
}

test.for(MATS)(
  "$name goes through a gateway, Mosquitto and a sink exactly",
  async ({ name, wire, mat }, context) => {
    needsTestData(context);
    const rig = await createRig();
    await rig.startBroker();
    const sink = await rig.startSink();
    const gateway = await startPatientGateway(rig, mat);
    await playRecording(rig.cwd, name, gateway, { wire, hz: 100 });
    // A gateway that stops waits only so long for acknowledgements, so it must have them all before.
    const { latest } = await rig.listen();
    await until(() => latest("status").spool?.acknowledgedFrames >= loadRecording(name).frames);
    expect([await gateway.stop(), await sink.stop()]).toEqual([0, 0]);
    await expectExact(rig, name);
    expect(gateway.stderr).toContain("read, 0 bad, 0 still to send");
  },
);

test.for(MATS)(
  "$name arrives exactly when the broker starts only afterwards",
  async ({ name, wire, mat }, context) => {
    needsTestData(context);
    const rig = await createRig();
    const gateway = await startPatientGateway(rig, mat);
    await playRecording(rig.cwd, name, gateway, { wire });
    await gateway.says(/nothing is listening there/);
    await rig.startBroker();
    await rig.startSink();
    await rig.holds("data", loadRecording(name).frames);
    await expectExact(rig, name);
  },
);

test.for(MATS)(
  "$name arrives exactly when the spool is uploaded later",
  async ({ name, wire, mat }, context) => {
    needsTestData(context);
    const rig = await createRig();
    const spoolCompression = name === "reference" ? "gzip" : "none";
    const gateway = await startPatientGateway(rig, { ...mat, broker: undefined, spoolCompression });
    await playRecording(rig.cwd, name, gateway, { wire });
    await gateway.stop();
    await rig.startBroker();
    await rig.startSink();
    expect((await rig.matlink("upload", "spool", "--broker", rig.broker)).code).toBe(0);
    await expectExact(rig, name);

    // The same frames again, from a file and with other batch boundaries, change nothing.
    await rig.matlink("export", "spool", "--output", "night.ndjson");
    expect(
      (await rig.matlink("upload", "night.ndjson", "--broker", rig.broker, "--batch-frames", 37)).code,
    ).toBe(0);
    await expectExact(rig, name);
  },
);

const READ_BATCH = `
import array, cbor2, json, sys, zlib
payload = open(sys.argv[1], "rb").read()
batch = cbor2.loads(payload)
assert zlib.crc32(payload[:-4]).to_bytes(4, "big") == batch.pop("crc")
data = batch.pop("data")
arrays = {key: array.array({69: "H", 86: "d"}[item.tag], item.value).tolist() for key, item in data.items()}
print(json.dumps(batch | arrays))`;

test("Python's cbor2 reads a live batch, and status and summary are retained", async () => {
  const rig = await createRig();
  await rig.startBroker();
  await rig.startSink();
  const early = await rig.listen();
  const gateway = await rig.startGateway({ source: "simulated", rows: 8, cols: 4, codec: "plain" });
  await until(() => early.on("frames").length > 0 && early.latest("summary").occupied);

  writeFileSync(join(rig.cwd, "batch"), early.on("frames")[0].payload);
  const batch = JSON.parse((await run(PYTHON, ["-c", READ_BATCH, "batch"], { cwd: rig.cwd })).stdout);
  // On a slow disk, frames are sent before they are committed.
  await rig.holds("spool", batch.seq + batch.count);
  const spooled = (await rig.exportFrames("spool")).slice(batch.seq, batch.seq + batch.count);
  expect(batch).toMatchObject({ v: 1, device: "bed1", rows: 8, cols: 4, codec: "plain" });
  expect(batch.cells).toEqual(spooled.flatMap(({ pressureMatrix }) => pressureMatrix.flat()));
  expect(batch.timeUs).toEqual(spooled.map(({ dateTime }) => Date.parse(dateTime) * 1000));

  const late = await rig.listen();
  await until(() => late.messages.filter(({ retain }) => retain).length === 3);
  expect(late.latest("status")).toMatchObject({
    state: "online",
    simulated: true,
    mat: { state: "reading" },
  });
  expect(late.latest("summary")).toMatchObject({
    simulated: true,
    unit: "counts",
    peakPressure: expect.any(Number),
  });
  await gateway.stop("SIGKILL");
  await until(() => late.latest("status").state === "offline");
});

test("a sink with no --broker runs its own, and junk does not stop it", async () => {
  const rig = await createRig();
  const sink = startMatlink(["sink", "--data", "data", "--broker-port", rig.port], { cwd: rig.cwd });
  await sink.says(/Storing/);
  const { client } = await rig.listen();
  await client.publishAsync("matlink/bed1/frames", "junk", { qos: 1 });
  const gateway = await rig.startGateway({ source: "simulated" });
  const { frames } = await untilWhole(rig, 100);
  expect([await gateway.stop(), await sink.stop()]).toEqual([0, 0]);
  expect(gateway.stderr).toContain("MQTT 3.1.1");
  expect(sink.stderr).toContain("1 unreadable message");
  const stored = await rig.exportFrames("data");
  const spooled = await rig.exportFrames("spool");
  expect(stored.slice(0, frames)).toEqual(spooled.slice(0, frames));
  // The stop may have left a hole among the later ones.
  expect(stored).toEqual(stored.map(({ seq }) => spooled[seq]));
});

test("upload does not exit 0 on the broker's word alone, and says what is missing", async () => {
  const rig = await createRig();
  await rig.startBroker();
  const gateway = await rig.startGateway({ source: "simulated", broker: undefined });
  await rig.holds("spool", 10);
  await gateway.stop();
  const before = readdirSync(join(rig.cwd, "spool"));
  /** Its time runs out only once it has logged the trouble. */
  const giveUp = async (broker, trouble) => {
    const args = ["upload", "spool", "--broker", broker, "--timeout", "1h"];
    const upload = startOnHeldClock(args, { cwd: rig.cwd });
    let seconds = 0;
    await until(() => {
      upload.setClock(1000 * seconds++);
      return trouble.test(upload.stderr) || upload.child.exitCode !== null;
    });
    upload.setClock(1000 * (seconds + 3600));
    return { code: await upload.exited, stderr: upload.stderr };
  };
  // It starts to wait for a sink when the broker has confirmed a batch.
  expect(await giveUp(rig.broker, /No sink answers/)).toEqual({
    code: 1,
    stderr: expect.stringContaining("Gave up after 3600 s: no sink acknowledges"),
  });
  expect(await giveUp(`mqtt://127.0.0.1:${await freePort()}`, /Trying again/)).toEqual({
    code: 1,
    stderr: expect.stringMatching(/Gave up after 3600 s: .*nothing is listening there/),
  });
  expect(readdirSync(join(rig.cwd, "spool"))).toEqual(before);
});

test("upload --resend mends a batch damaged at the sink, and a file cut short does not exit 0", async () => {
  const rig = await createRig();
  await writeSpool(new DiskFolder(join(rig.cwd, "spool")), 3000);
  await rig.startBroker();
  await rig.startSink();
  const upload = async (...args) => (await rig.matlink("upload", ...args, "--broker", rig.broker)).code;
  expect(await upload("spool")).toBe(0);
  // The sink may be writing its summaries just now.
  new Database(join(rig.cwd, "data/matlink.db")).exec(
    "PRAGMA busy_timeout = 90000; UPDATE batches SET payload = x'00' WHERE first_seq = 2900",
  );
  expect(await rig.matlink("verify", "data")).toMatchObject({
    code: 3,
    stdout: expect.stringContaining("--resend"),
  });
  expect(await upload("spool", "--resend")).toBe(0);
  expect(await rig.verify("data")).toMatchObject({ whole: true, frames: 3000 });

  await rig.matlink("export", "spool", "--output", "cut.ndjson.gz");
  truncateSync(join(rig.cwd, "cut.ndjson.gz"), 20_000);
  expect(await upload("cut.ndjson.gz")).toBe(3);
});

test("a gateway that cannot run the packed codec says so, and sends plain batches", async () => {
  const rig = await createRig();
  await rig.startBroker();
  await rig.startSink();
  const gateway = await rig.startGateway(
    { source: "simulated", rows: 4, cols: 4 },
    { NODE_OPTIONS: "--jitless" },
  );
  await rig.holds("data", 50);
  expect(gateway.stderr).toMatch(/needs WebAssembly SIMD.*Sending plain batches/);
});

test("a gateway reaches its broker over WebSocket", async () => {
  const rig = await createRig();
  const port = await freePort();
  await rig.startBroker([
    "allow_anonymous true",
    `listener ${port} 127.0.0.1`,
    "protocol websockets",
    "socket_domain ipv4",
  ]);
  await rig.startSink();
  await rig.startGateway({ source: "simulated", rows: 4, cols: 4, broker: `ws://127.0.0.1:${port}` });
  expect(await untilWhole(rig, 50)).toMatchObject({ recordings: [{ device: "bed1", lost: [] }] });
});
