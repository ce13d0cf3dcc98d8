/** What an export keeps for the readers, and what it takes from spools and sinks. */
import { expect, test, vi } from "vitest";
import { SqliteStore } from "../../../cloud-sink/store/sqlite/sqlite-database.ts";
import { Indexer } from "../../../cloud-sink/summary/indexer.ts";
import { UNITS } from "../../../core/recording/calibration.ts";
import { gapsInWindow } from "../../../core/recording/gaps-in-window.ts";
import { ofSensor } from "../../../formats/reading/sensor-choice.ts";
import { NAME, START_US } from "../../support/frames.ts";
import { batchPayload, openReceiver } from "../../support/sinks.ts";
import { framesOnly } from "../../support/summaries.ts";
import { readFile } from "../reading/read-file.ts";
import { exportBytes, run } from "./exporting.ts";

const foot = (sensor, recording, frames = 2) =>
  run(0, frames, { recording, imported: { format: "xsensor", times: "dated", sensor } });
const FEET = [foot("Left", "r1"), foot('=Right, "größer"', "r2", 3)];

test.each(["ndjson", "cbor", "csv"])("--sensor chooses among the sensors of a %s export", async (format) => {
  const bytes = await exportBytes(FEET, format);
  for (const sensor of ["2", "right"]) {
    const { headers, seqs, warnings } = await readFile(bytes, { sensor });
    expect([headers.map(({ imported }) => imported.sensor), seqs, warnings]).toEqual([
      ['=Right, "größer"'],
      [0, 1, 2],
      [],
    ]);
  }
  await expect(readFile(bytes, { sensor: "heel" })).rejects.toThrow('It has 1 "Left", 2 ');
});

test("csv and es-bulk name the sensor, and no spreadsheet takes it for a formula", async () => {
  expect(String(await exportBytes(FEET, "csv"))).toContain(`bed1,r2,"'=Right, ""größer""",counts,0,`);
  expect(String(await exportBytes(FEET, "es-bulk"))).toContain('"sensor":"Left"');
});

test("csv reads back with its devices and units", async () => {
  const runs = UNITS.map((unit, index) =>
    run(0, 2, { device: `00${index}`, calibrationConfiguration: { unit } }),
  );
  const { headers } = await readFile(await exportBytes(runs, "csv"));
  expect(
    headers.map(({ device, calibrationConfiguration }) => [device, calibrationConfiguration.unit]),
  ).toEqual(UNITS.map((unit, index) => [`00${index}`, unit]));
});

test("a png of raw values greys the absent cells too", async () => {
  const runs = [run(0, 2, { calibrationConfiguration: { absentCells: [1] } })];
  expect(await exportBytes(runs, "png", { values: "raw" })).toEqual(await exportBytes(runs, "png"));
});

test.each([
  [0, 5, []],
  [0, 20, [10]],
  [22, 24, []],
  [33, 36, [30]],
  [5, 45, [10, 30]],
  [42, 99, []],
])("from frame %i to %i, the gaps that start at %j are reported", async (from, to, starts) => {
  const sink = openReceiver();
  for (const start of [0, 20, 40]) await sink.deliver("frames", batchPayload(start, start + 10));
  const gap = (range) => ({ kind: "gap", name: NAME, state: "absent", range });
  const file = [run(0, 10), gap([10, 20]), run(20, 30), gap([30, 40]), run(40, 50)];
  const [fromUs, toUs] = [from, to].map((seq) => START_US + seq * 10_000);
  for (const source of [sink.source, file]) {
    const flaws = [];
    await exportBytes(source, "csv", { fromUs, toUs, onFlaw: (flaw) => flaws.push(flaw) });
    expect(flaws.map(({ range }) => range[0])).toEqual(starts);
  }
  const [{ gaps }] = await sink.source.outlines(NAME.device);
  // Gaps that are found while frames are read come after those of the outline, whatever their place.
  const startsOf = async (asked) =>
    (await gapsInWindow(sink.source, asked, { fromUs, toUs })).map(({ range }) => range[0]);
  expect([await startsOf(gaps), await startsOf(gaps.toReversed())]).toEqual([starts, starts.toReversed()]);
});

test("a sink's two sensors make no one picture, and --sensor chooses", async () => {
  const sink = openReceiver();
  for (const { header, frames } of FEET) {
    await sink.deliver("header", header.text);
    await sink.deliver("frames", batchPayload(0, 0, header, frames));
  }
  await expect(exportBytes(sink.source, "png")).rejects.toThrow("--sensor");
  expect(await exportBytes(ofSensor(sink.source, "left", "data"), "png")).toEqual(
    await exportBytes([FEET[0]], "png"),
  );
  await expect(exportBytes(ofSensor(sink.source, "3", "data"), "csv")).rejects.toThrow(
    "data has no such --sensor",
  );
});

test("a png of a sink comes from its kept partials, and is the one that the frames give", async () => {
  const store = new SqliteStore(":memory:", "write");
  const sink = openReceiver(store, { onStored: (...stored) => indexer.note(...stored) });
  const indexer = new Indexer(store, sink.log, () => 0);
  await sink.deliver("header", run(0, 1).header.text);
  for (let start = 0; start < 9000; start += 500)
    if (start !== 8000) await sink.deliver("frames", batchPayload(start, start + 500));
  await indexer.work();
  const flaws = [];
  const options = { fromUs: START_US + 1e6, toUs: START_US + 65e6, onFlaw: (flaw) => flaws.push(flaw) };
  const expected = await exportBytes(framesOnly(sink.source), "png", options);
  const read = vi.spyOn(sink.source, "read");
  expect(await exportBytes(sink.source, "png", options)).toEqual(expected);
  // Only the blocks that the window's two ends cut, and a frame on each side of the gap.
  expect(read.mock.calls.map(([, range]) => range)).toEqual([
    [0, 2048],
    [6144, 9000],
    [7999, 8000],
    [8500, 8501],
  ]);
  expect(flaws).toEqual([]);
});
