/** Mats of several dialects on ptys, with the real commands. */
import { closeSync, constants, openSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { parse } from "yaml";
import { openPort } from "../../device/serial/port.ts";
import { dialect, madeUpFrames } from "../support/dialects.ts";
import { frame, m1616Bytes } from "../support/framing.ts";
import { needsTestData } from "../support/needs.ts";
import { startMatlink, until } from "../support/processes.ts";
import { loadRecording } from "../support/recordings.ts";
import { playRecording, plugMat } from "./plugged-mat.ts";
import { createRig } from "./rig.ts";

const LOCAL = { broker: undefined };
const cellsIn = async (rig, spool = "spool") =>
  (await rig.exportFrames(spool)).map(({ pressureMatrix }) => pressureMatrix.flat());

test("a hang-up before the first read is one `lost`, and writing to a full or dead port returns", async () => {
  const { cwd } = await createRig();
  const mat = await plugMat(cwd);
  const listener = { data: vi.fn(), lost: vi.fn() };
  const port = await openPort(join(cwd, "mat"), { baud: 115_200, dtr: false }, listener);
  // The other end is stopped and then killed within this turn, so the first read meets the hang-up.
  process.kill(mat.pid, "SIGSTOP");
  let writes = 0;
  while (port.write(Buffer.alloc(4096)) > 0) expect(++writes).toBeLessThan(1000);
  process.kill(mat.pid, "SIGKILL");
  while (!/\) Z /.test(readFileSync(`/proc/${mat.pid}/stat`, "utf8")));
  await until(() => listener.lost.mock.calls.length > 0);
  expect(port.write(Buffer.of(1))).toBe(0);
  await port.close();
  expect([listener.lost.mock.calls.length, listener.data.mock.calls.length]).toEqual([1, 0]);
});

test("a port that is replaced with no hang-up is noticed, and status says why frames stopped", async () => {
  const rig = await createRig();
  const [old, fresh] = [await plugMat(rig.cwd), await plugMat(rig.cwd, { link: "next" })];
  const gateway = await rig.startGateway({ ...LOCAL, profile: "m1616", rows: 1, cols: 1, http: 0 });
  await gateway.says(/Reading/);
  old.write(m1616Bytes([1]));
  await rig.holds("spool", 1);
  renameSync(join(rig.cwd, "next"), join(rig.cwd, "mat"));
  await gateway.says(/(Reading[\s\S]*){2}/);
  fresh.write(m1616Bytes([2]));
  await rig.holds("spool", 2);
  const { mat } = await (await fetch(`${/http:\S+\/api/.exec(gateway.stderr)}/status`)).json();
  expect(mat).toMatchObject({
    frames: 2,
    reconnects: 1,
    lastSilence: { problem: "the mat was disconnected." },
  });
});

test("one gateway polls a mat through its banner, starts and stops another, and never writes to a third", async () => {
  const rig = await createRig();
  const names = ["polled-u8", "sensingtex-rows", "gd32"];
  const [polled, started, alarmed] = await Promise.all(names.map((link) => plugMat(rig.cwd, { link })));
  const frames = names.map((name) => madeUpFrames(dialect(name), 6));
  const [replies, rows, counted] = names.map((name, index) => dialect(name).write(frames[index]));
  const mats = names.map((name) => `  - { device: ${name}, source: ${name}, profile: ${name} }\n`);
  writeFileSync(join(rig.cwd, "mats.yaml"), `spool: spool\nmats:\n${mats.join("")}`);
  // The first reply is spoilt by a late banner.
  replies.unshift(Buffer.concat([Buffer.from("ready\r\n"), replies[0]]));
  polled.onHeard(() => polled.write(replies.shift() ?? ""));
  started.onHeard(() => started.write(Buffer.concat(rows.splice(0))));

  const gateway = startMatlink(["gateway", "--config", "mats.yaml"], { cwd: rig.cwd });
  await gateway.says(/(Reading[\s\S]*){3}/);
  polled.write("Matrix v2\r\n");
  alarmed.write(Buffer.concat(counted.toSpliced(2, 2)));
  await rig.holds("spool/polled-u8", 6);
  await rig.holds("spool/sensingtex-rows", 6);
  expect(await gateway.stop()).toBe(0);

  const recorded = await Promise.all(names.map((name) => cellsIn(rig, `spool/${name}`)));
  expect(recorded).toEqual([frames[0], frames[1], frames[2].toSpliced(2, 2)]);
  await until(() => started.heard().endsWith("58"));
  expect([polled.heard(), started.heard(), alarmed.heard()]).toEqual([
    expect.stringMatching(/^(41){7,}$/),
    expect.stringMatching(/^(53)+58$/),
    "",
  ]);
  expect(gateway.stderr).toContain("[gd32] Stopped: 4 frames read, 0 bad, 2 lost on the wire");
});

test("probe finds the baud rate and the profile, saves what it heard, and writes nothing", async () => {
  const rig = await createRig();
  const mat = await plugMat(rig.cwd, { baud: 9600 });
  const gd32 = dialect("gd32");
  const parts = gd32.write(madeUpFrames(gd32, 20));
  mat.stream((index) => parts[index % 20]);
  const { stdout } = await rig.matlink("probe", "mat", "--json", "--save", "capture");
  expect(JSON.parse(stdout)).toMatchObject({
    baud: 9600,
    builtIn: "gd32",
    conclusive: true,
    cells: 128,
    frameRateHz: expect.any(Number),
  });
  expect(JSON.parse((await rig.matlink("probe", "capture", "--json")).stdout).builtIn).toBe("gd32");
  expect(mat.heard()).toBe("");
});

test("with no --profile, a gateway records a mat that it can tell from its first frame on", async (context) => {
  needsTestData(context);
  const rig = await createRig();
  const gateway = startMatlink("gateway --source mat --device bed1 --spool spool".split(" "), {
    cwd: rig.cwd,
  });
  await gateway.says(/no such port/);
  await playRecording(rig.cwd, "step-emed", gateway, { wire: "rows", hz: 100 });
  await rig.holds("spool", 106);
  expect(await cellsIn(rig)).toEqual(loadRecording("step-emed").cells.map((cells) => [...cells]));
});

test("with no --profile, a gateway does not guess a shape", async () => {
  const rig = await createRig();
  (await plugMat(rig.cwd)).stream((index) => m1616Bytes(Array(12).fill(index % 100)));
  const result = await rig.matlink(..."gateway --source mat --device bed1 --spool spool".split(" "));
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining("12 cells do not give a shape") });
});

test("one mat of several that cannot be told does not stop the others", async () => {
  const rig = await createRig();
  (await plugMat(rig.cwd)).stream((index) => m1616Bytes(Array(12).fill(index % 100)));
  const mats = "- { device: odd, source: mat }\n- { device: sim, source: simulated }\n";
  writeFileSync(join(rig.cwd, "mats.yaml"), `spool: spool\nmats:\n${mats}`);
  const gateway = startMatlink(["gateway", "--config", "mats.yaml"], { cwd: rig.cwd });
  await gateway.says(/\[odd\] --profile: is required/);
  await rig.holds("spool/sim", (await rig.verify("spool/sim")).frames + 1);
  expect(await gateway.stop()).toBe(0);
});

test("simulate replays a recording on a virtual port to a gateway that polls, frame for frame", async () => {
  const rig = await createRig();
  const frames = madeUpFrames({ rows: 4, cols: 6, max: 1000 }, 30);
  const lines = frames.map((cells, seq) => ({
    seq,
    dateTime: new Date(seq * 1000).toISOString(),
    pressureMatrix: [0, 6, 12, 18].map((at) => cells.slice(at, at + 6)),
  }));
  const header = { format: "matlink/1", device: "bed1", recording: "r1", rows: 4, cols: 6 };
  writeFileSync(
    join(rig.cwd, "in.ndjson"),
    [header, ...lines].map((line) => `${JSON.stringify(line)}\n`).join(""),
  );
  const player = startMatlink("simulate in.ndjson --profile mit-32 --speed 100 --link mat".split(" "), {
    cwd: rig.cwd,
  });
  await player.says(/Read it with --profile mit-32 --rows 6 --cols 4/);
  const gateway = await rig.startGateway({ ...LOCAL, profile: "mit-32", rows: 6, cols: 4 });
  expect(await player.exited).toBe(0);
  await gateway.stop();
  expect(await cellsIn(rig)).toEqual(frames);
  expect(() => closeSync(openSync(join(rig.cwd, "mat"), constants.O_NOCTTY))).toThrow("ENOENT");
});

test("simulate plays on a port that exists, once it is sent `start`", async () => {
  const rig = await createRig();
  const host = await plugMat(rig.cwd);
  const player = startMatlink("simulate --profile sensingtex-rows --duration 50ms --port mat".split(" "), {
    cwd: rig.cwd,
  });
  await player.says(/Playing/);
  expect(host.heard()).toBe("");
  host.write("S");
  expect(await player.exited).toBe(0);
  await until(() => host.heard().length === 2 * 5 * (3 + 20 * 44));
  expect(frame(dialect("sensingtex-rows").profile, Buffer.from(host.heard(), "hex")).frames).toHaveLength(5);
});

test("calibrate turns a weight into a table, and the gateway's summary gives the weight back", async () => {
  const rig = await createRig();
  const mat = await plugMat(rig.cwd);
  let load = () => 0;
  // Cell 14 is dead and cell 15 is stuck.
  const cells = () =>
    Array.from({ length: 16 }, (_, at) => (at === 14 ? 0 : at === 15 ? 4095 : 50 + at + load(at)));
  mat.stream(() => m1616Bytes(cells()));
  writeFileSync(join(rig.cwd, "mat.yaml"), "source: mat\nprofile: m1616\nrows: 4\ncols: 4\n");
  const session = startMatlink("calibrate --config mat.yaml --duration 100ms".split(" "), { cwd: rig.cwd });
  /** A person changes the load, and answers once the mat has shown it for some frames. */
  async function answer(question, newLoad, line = "") {
    await session.says(question);
    load = newLoad;
    mat.write(Buffer.concat(Array(10).fill(m1616Bytes(cells()))));
    await mat.untilRead();
    session.child.stdin.write(`${line}\n`);
  }
  const weight = (at) => (at < 4 ? 400 : 0);
  await answer(/Tare:/, load);
  await answer(/Faulty cells:/, () => 900);
  await answer(/No response from row 3 column 2/, () => 0);
  await answer(/Cell pitch:/, weight, "50");
  await answer(/Put a weight/, weight, "10 kg");
  await answer(/over 4 cells/, weight);
  expect(await session.exited).toBe(0);
  expect(parse(readFileSync(join(rig.cwd, "mat.yaml"), "utf8")).calibrationConfiguration).toMatchObject({
    unit: "kPa",
    table: [
      [0, 0],
      [400, expect.closeTo(9.807, 2)],
    ],
    cellPitchMm: 50,
    deadCells: [14],
    stuckCells: [15],
  });

  const gateway = await rig.startGateway({ ...LOCAL, config: "mat.yaml" });
  await rig.holds("spool", 1);
  await gateway.stop();
  expect(JSON.parse((await rig.matlink("summary", "spool", "--json")).stdout).peakForceN).toBeCloseTo(
    98.07,
    1,
  );
});
