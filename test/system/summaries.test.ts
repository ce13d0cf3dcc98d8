import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { StoreArchive } from "../../cloud-sink/store/store-archive.ts";
import { Summaries } from "../../core/summary/summaries.ts";
import { START_US, seqs, testHeader } from "../support/frames.ts";
import { freePort } from "../support/free-port.ts";
import { needsTestData } from "../support/needs.ts";
import { run, start, until } from "../support/processes.ts";
import { loadRecording, testDataPath } from "../support/recordings.ts";
import { expectAlike, summaryOf } from "../support/summaries.ts";
import { plugMat } from "./plugged-mat.ts";
import { createRig, PYTHON } from "./rig.ts";

test.for([
  ["bed-s01", [25.4, 25.4]],
  ["step-emed", [5, 5]],
  ["walk-fscan", [5.08, 5.08]],
  ["finger-iscan", [7, 12]],
  ["cushion-velostat", [40, 40]],
])("the figures of %s are those that NumPy computes", async ([name, pitchMm], context) => {
  needsTestData(context);
  const { cells, rows, cols, hz } = loadRecording(name);
  const table = [
    [0, 0],
    [100, 20],
    [5000, 900],
  ];
  const calibrationConfiguration = {
    unit: "kPa",
    tare: Array(rows * cols).fill(2),
    table,
    cellPitchMm: pitchMm,
  };
  const header = testHeader({ rows, cols, calibrationConfiguration });
  // With a gap, and ending on a frame that has a load.
  const end = cells.findLastIndex((frame) => frame.some((value) => value > 10)) + 1;
  const parts = [seqs(0, 40), seqs(47, end)];
  const stepUs = 1e6 / hz;
  const frameAt = (seq) => ({ seq, timeUs: START_US + seq * stepUs, cells: cells[seq] });
  const summary = await summaryOf(parts.map((part) => ({ header, frames: part.map(frameAt) })));

  const script = fileURLToPath(new URL("summary_by_numpy.py", import.meta.url));
  const spec = JSON.stringify({ rows, cols, seqs: parts.flat(), stepUs, tare: 2, table, pitchMm });
  const { stdout, stderr } = await run(PYTHON, [script, testDataPath("recordings", `${name}.u16.gz`), spec]);
  expect(stderr).toBe("");
  const expected = JSON.parse(stdout);
  const { path: _path, ...maps } = summary.maps;
  const figures = { ...summary, maps };
  expectAlike(Object.fromEntries(Object.keys(expected).map((key) => [key, figures[key]])), expected, 1e-8);
});

/** A 2×2 text mat whose load the test sets, or silences with null. */
async function liveMat(rig) {
  const plugged = await plugMat(rig.cwd);
  const mat = { line: "0,0,0,0\n" };
  plugged.stream(() => mat.line ?? "");
  return mat;
}

const MAT = { profile: "text", rows: 2, cols: 2 };

test("mosquitto_sub shows events and summaries, and mosquitto_rr gets a window", async () => {
  const rig = await createRig();
  await rig.startBroker();
  const address = ["-h", "127.0.0.1", "-p", rig.port];
  const subscriber = start("mosquitto_sub", [
    ...address,
    "-v",
    ...["status", "summary", "event"].flatMap((channel) => ["-t", `matlink/+/${channel}`]),
  ]);
  const mat = await liveMat(rig);
  writeFileSync(join(rig.cwd, "mat.yaml"), "calibrationConfiguration: { unit: kPa, cellPitchMm: 10 }\n");
  await rig.startGateway({ ...MAT, config: "mat.yaml", holdLimit: "1s" });
  await subscriber.says(/summary .*"occupied":false/);
  mat.line = "0,50,0,150\n";
  await subscriber.says(/event \{"type":"pressure-held"/);
  await subscriber.says(/summary .*"peakPressure":150,"meanPressure":100,"occupied":true/);
  mat.line = "0,0,0,0\n";
  await subscriber.says(/event \{"type":"vacated"/);
  mat.line = null;
  await subscriber.says(/status .*"silent":true/);
  expect([...subscriber.stdout.matchAll(/event \{"type":"([\w-]+)"/g)].map(([, type]) => type)).toEqual([
    "occupied",
    "pressure-held",
    "vacated",
    "mat-silent",
  ]);

  const ask = async (request) => {
    const topics = ["-t", "matlink/bed1/request", "-e", "matlink/bed1/response"];
    return JSON.parse(
      (await run("mosquitto_rr", [...address, ...topics, "-m", JSON.stringify(request)])).stdout,
    );
  };
  const response = await ask({ id: "all", maps: true });
  expect(response).toMatchObject({
    id: "all",
    peakForceN: 20,
    maps: {
      peak: [
        [0, 50],
        [0, 150],
      ],
    },
  });
  const { id: _id, ...summary } = response;
  expectAlike(summary, JSON.parse((await rig.matlink("summary", "spool", "--json", "--maps")).stdout));
  expect(await ask({ id: 2, to: "never" })).toEqual({ id: 2, error: expect.stringContaining("to: must be") });
});

test("the sink has the events of a stretch without a broker", async () => {
  const rig = await createRig();
  const mat = await liveMat(rig);
  const port = await freePort();
  await rig.startGateway({ ...MAT, http: port });
  const activity = async () =>
    (await (await fetch(`http://127.0.0.1:${port}/api/status`)).json()).activity ?? {};
  for (const [line, key, value] of [
    ["9,900,9,9\n", "occupied", true],
    ["0,0,0,0\n", "occupied", false],
    [null, "silent", true],
  ]) {
    mat.line = line;
    await until(async () => (await activity())[key] === value);
  }
  await rig.startBroker();
  await rig.startSink();
  const store = new SqliteStore(join(rig.cwd, "data", "matlink.db"), "read");
  const summaries = new Summaries(new StoreArchive(store));
  const types = async () => (await summaries.events("bed1", {})).events.map(({ type }) => type);
  await until(async () => (await types()).length >= 3);
  expect(await types()).toEqual(["occupied", "vacated", "mat-silent"]);
  await store.close();
});
