/** probe, simulate and calibrate, as far as they need no port. */
import { chmodSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { playBack } from "../../device/simulate/playback.ts";
import { dialect, madeUpFrames } from "../support/dialects.ts";
import { frame, hex } from "../support/framing.ts";
import { matlink, startMatlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

function folderWith(files) {
  const cwd = scratchFolder();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
  return {
    cwd,
    read: (name) => readFileSync(join(cwd, name)),
    run: (line) => matlink(line.split(" "), { cwd }),
  };
}

const recordingOf = (...matrices) =>
  [
    {
      format: "matlink/1",
      device: "bed1",
      recording: "r1",
      rows: matrices[0].length,
      cols: matrices[0][0].length,
    },
    ...matrices.map((pressureMatrix, seq) => ({
      seq,
      dateTime: `2026-01-05T10:00:0${seq}.000Z`,
      pressureMatrix,
    })),
  ]
    .map((line) => `${JSON.stringify(line)}\n`)
    .join("");

test("simulate writes a recording in a profile's format, at the recording's size", async () => {
  const { run, read } = folderWith({
    "in.ndjson": recordingOf([
      [1, 2, 3],
      [4, 5, 258],
    ]),
  });
  expect((await run("simulate in.ndjson --profile m1616 --output out")).code).toBe(0);
  expect(read("out")).toEqual(hex("AA AB AC 0001 0002 0003 0004 0005 0102 13"));
  expect((await run("simulate in.ndjson --profile kobakant")).stdout).toBe(
    "1022,1019,1021,1018,1020,765\r\n",
  );
});

test("simulate keeps any value as text, and says when a binary profile cannot", async () => {
  const { run, read } = folderWith({ "in.ndjson": recordingOf([[0.1, -2, 300]], [[1, 2, 3]]) });
  expect((await run("simulate in.ndjson --speed max --loop --duration 3s")).stdout).toBe(
    "0.1,-2,300\r\n1,2,3\r\n0.1,-2,300\r\n",
  );
  expect((await run("simulate in.ndjson --profile flexitac --output out")).stderr).toContain(
    "3 values had to be rounded or clipped",
  );
  expect(read("out")).toEqual(hex("AA55 0000FF AA55 010203"));
});

test.each([
  ["simulate --output out", "--duration: is required"],
  ["simulate --link a --port b --speed 0", "2 problems"],
  ["simulate in.ndjson --profile gd32", "in.ndjson is 1×1, and this profile sends 16×8"],
  ["probe port --output nowhere/mat.yaml", "--output: the folder of nowhere/mat.yaml does not exist"],
  ["calibrate", "--source: is required"],
  ["calibrate --table in.ndjson --cell-pitch 2,5", "2 problems"],
])("%s exits 2", async (line, message) => {
  const { run } = folderWith({ "in.ndjson": recordingOf([[1]]) });
  expect(await run(line)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});

test.each([
  "simulate in --output ./in",
  "simulate --profile c.yaml --duration 1s --output c.yaml",
  "export in --from 2027-01-01 --output in",
  "probe in --output in",
  "probe in --save in",
  "calibrate --table t.csv --output t.csv",
  "calibrate --table t.csv --config c.yaml --output c.yaml",
])("%s leaves its input as it is", async (line) => {
  const files = { in: recordingOf([[1]]), "t.csv": "counts,kPa\n0,0\n9,1\n", "c.yaml": "rows: 1\n" };
  const { run, read } = folderWith(files);
  expect(await run(line)).toMatchObject({ code: 2, stderr: expect.stringContaining("is also being read") });
  for (const [name, content] of Object.entries(files)) expect(String(read(name))).toBe(content);
});

test("simulate --link says what to do when there is no Python", async () => {
  const result = await matlink(["simulate", "--link", "mat"], { cwd: scratchFolder(), env: { PATH: "" } });
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining("socat") });
});

test("a play's length is counted in the recording's time, without its outages, or at --rate", async () => {
  const frames = [0, 1, 2, 5000, 5001].map((timeS) => ({ cells: timeS, timeUs: timeS * 1e6 }));
  const played = async (pace) => {
    const all = [];
    for await (const cells of playBack(frames, { speed: Infinity, ...pace }, new AbortController().signal))
      all.push(cells);
    return all;
  };
  expect(await played({ durationMs: 3500 })).toEqual([0, 1, 2, 5000]);
  expect(await played({ durationMs: 25, rateHz: 100 })).toEqual([0, 1, 2]);
});

test("probe names the profile of a capture", async () => {
  const { run } = folderWith({});
  await run("simulate --profile jq-skin --duration 200ms --output capture");
  expect(JSON.parse((await run("probe capture --json")).stdout)).toMatchObject({
    builtIn: "jq-skin",
    conclusive: true,
    cells: 256,
    frames: 20,
  });
  expect((await run("probe capture --profile flexitac")).code).toBe(1);
});

test("what probe prints for an unknown mat is a profile that works as it is", async () => {
  const frames = madeUpFrames(dialect("m1616"), 20);
  const capture = Buffer.concat(
    frames.map((cells) => Buffer.concat([hex("91 99"), Buffer.from(Uint16Array.from(cells).buffer)])),
  );
  const { run, read } = folderWith({ capture });
  const { stderr } = await run("probe capture --baud 57600 --output mat.yaml");
  expect(stderr).toMatch(/Marker +91 99\nFrame +514 bytes[\s\S]*Unsure[\s\S]*--profile mat.yaml/);
  expect(frame(parse(String(read("mat.yaml"))), capture).frames).toEqual(frames);
  expect(JSON.parse((await run("probe capture --profile mat.yaml --json")).stdout)).toMatchObject({
    frames: 20,
    profile: { baud: 57_600 },
  });
});

test("probe says what is wrong with the profile that it was given, named in any case", async () => {
  const { run } = folderWith({ capture: "1,2,3,4,5\n".repeat(50) });
  expect(await run("probe capture --profile text --rows 2 --cols 2")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("finds a line of 5 values where 2 (a row) or 4 (a frame) were expected"),
  });
  expect((await run("probe capture --profile TEXT --rows 1 --cols 5")).stdout).toMatch(/Profile +text\n/);
});

test("probe says what it heard when it finds no frames", async () => {
  const { run } = folderWith({ capture: "Send A for a frame\r\n" });
  expect(await run("probe capture")).toMatchObject({
    code: 1,
    stdout: "",
    stderr: expect.stringMatching(/Send A.*polled-u8/),
  });
});

test("calibrate puts a table into one listed mat, and keeps the rest of the file as it was typed", async () => {
  const head = "# ward 3\nmats:\n  - device: 007 # by the window\n    source: /dev/a\n";
  const tail = "  - device: 008\n    source: /dev/b\n";
  const { cwd, run, read } = folderWith({
    "c.yaml": `${head}    calibration-configuration:\n      tare: [1, 2]\n${tail}`,
    "t.csv": "counts,mmHg\n0,0\n900,200\n",
  });
  chmodSync(join(cwd, "c.yaml"), 0o660);
  expect((await run("calibrate --config c.yaml --table t.csv")).stderr).toContain(
    "--device: is required, to choose from 007, 008",
  );
  expect((await run("calibrate --config c.yaml --table t.csv --device 007 --cell-pitch 20x25")).code).toBe(0);
  const saved = String(read("c.yaml"));
  expect([saved.startsWith(head), saved.endsWith(tail), statSync(join(cwd, "c.yaml")).mode & 0o777]).toEqual([
    true,
    true,
    0o660,
  ]);
  expect(parse(saved).mats[0]["calibration-configuration"]).toEqual({
    tare: [1, 2],
    cellPitchMm: [20, 25],
    unit: "mmHg",
    table: [
      [0, 0],
      [900, 200],
    ],
  });
});

test("a noisy mat's threshold in counts outlives the import of a table, as a pressure", async () => {
  const { run } = folderWith({
    "c.yaml": "calibrationConfiguration:\n  contactThreshold: 90\n",
    "t.csv": "counts,kPa\n0,0\n900,20\n",
  });
  const { stdout } = await run("calibrate --config c.yaml --table t.csv --output -");
  expect(parse(stdout).calibrationConfiguration).toMatchObject({ unit: "kPa", contactThreshold: 2 });
});

test("calibrate with no weights gives a tare, and says that the values are counts", async () => {
  const running = startMatlink("calibrate --source simulated --rows 2 --cols 3 --duration 50ms".split(" "));
  running.child.stdin.end();
  expect(await running.exited).toBe(0);
  const { calibrationConfiguration: saved } = parse(running.stdout);
  expect([saved.tare.length, saved.unit, running.stderr]).toEqual([
    6,
    undefined,
    expect.stringContaining("still counts"),
  ]);
});

test("a calibration that cannot be written is printed", async () => {
  const { run } = folderWith({ "t.csv": "counts,kPa\n0,0\n900,20\n" });
  const { code, stdout, stderr } = await run("calibrate --table t.csv --output nowhere/c.yaml");
  expect([code, stderr]).toEqual([1, expect.stringContaining("nowhere/c.yaml could not be written")]);
  expect(parse(stdout).calibrationConfiguration.table).toEqual([
    [0, 0],
    [900, 20],
  ]);
});
