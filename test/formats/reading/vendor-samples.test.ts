/** Files as vendors' software wrote them, against the values that their sources give. */
import { readFileSync } from "node:fs";
import { beforeEach, expect, test } from "vitest";
import { summarise } from "../../../core/summary/summarise-source.ts";
import { exportJson } from "../../../formats/json/json-writer.ts";
import { collect } from "../../support/frames.ts";
import { needsTestData } from "../../support/needs.ts";
import { loadRecording, testDataPath } from "../../support/recordings.ts";
import { localUs, readFile } from "./read-file.ts";

beforeEach(needsTestData);

const sample = (name) => readFileSync(testDataPath("exports", name));
const sum = (values) => values.reduce((total, value) => total + value, 0);
const stepsOf = (timesUs) => new Set(timesUs.slice(1).map((timeUs, index) => timeUs - timesUs[index]));
const joined = (frames) => frames.map((cells) => cells.join()).join(";");
const clean = { warnings: [], damage: [], gaps: [] };

test("Tekscan F-Scan: 205 frames of 60×21, 32 ms apart, with a peak of 760 kPa", async () => {
  const file = await readFile(sample("tekscan-fscan.asf"));
  expect(file).toMatchObject({ ...clean, header: { rows: 60, cols: 21, imported: { hz: 31.25 } } });
  expect(await summarise(file.source, {})).toMatchObject({ frames: 205, unit: "kPa", peakPressure: 760 });
  expect(stepsOf(file.timesUs)).toEqual(new Set([32_000]));
  expect(file.timesUs[0]).toBe(localUs("2017-02-16T11:26:22"));
  expect(file.calibration.cellAreaCm2).toBeCloseTo(0.258064, 9);
  expect(joined(file.cells)).toBe(joined(loadRecording("walk-fscan").cells));
  const firstFrame = String(sample("tekscan-fscan.asf"))
    .split(/Frame \d+/)[1]
    .trim()
    .split(/[\s,]+/);
  expect(file.calibration.absentCells).toEqual(
    [...firstFrame.keys()].filter((cell) => firstFrame[cell] === "B"),
  );
});

test("Tekscan I-Scan: 309 frames of 28×28, each of which adds up to its Raw Sum", async () => {
  const content = sample("tekscan-iscan.csv");
  const file = await readFile(content, { dateOrder: "mdy" });
  expect(file).toMatchObject({
    ...clean,
    header: { rows: 28, cols: 28, calibrationConfiguration: { cellPitchMm: 1.27 } },
  });
  expect(file.cells).toHaveLength(309);
  expect(file.cells.map(sum)).toEqual(
    [...String(content).matchAll(/Raw Sum=,,(\d+)/g)].map(([, stated]) => Number(stated)),
  );
  expect(file.timesUs.at(-1)).toBe(localUs("2019-12-02T18:22:23.440"));
  expect(file.calibration.unit).toBe("counts");
});

test.for([
  ["as written", (text) => text],
  ["with spaces for tabs", (text) => text.replaceAll("\t", "    ")],
])(
  "novel emed %s: 106 frames of 54×22, 10 ms apart, with peaks of 370 kPa and 818.7 N",
  async ([, change]) => {
    const file = await readFile(Buffer.from(change(sample("novel-emed.lst").toString("latin1")), "latin1"));
    expect(file).toMatchObject({ ...clean, header: { rows: 54, cols: 22 } });
    const summary = await summarise(file.source, {});
    expect(summary).toMatchObject({ frames: 106, unit: "kPa", peakPressure: 370 });
    expect(Math.abs(summary.peakForceN - 818.7)).toBeLessThanOrEqual(0.2);
    expect(stepsOf(file.timesUs)).toEqual(new Set([10_000]));
    expect(joined(file.cells)).toBe(joined(loadRecording("step-emed").cells));
  },
);

test("XSENSOR: two sensors of 101 frames of 31×11, each with the peak and mean that it states", async () => {
  const content = sample("xsensor-insoles.csv");
  const file = await readFile(content);
  const sensor = (side) => ({ rows: 31, cols: 11, imported: { sensor: expect.stringContaining(side) } });
  expect(file).toMatchObject({
    ...clean,
    headers: [sensor("-LF"), sensor("-RF")],
    calibration: { unit: "mmHg" },
  });
  expect(file.timesUs[0]).toBe(localUs("2022-08-16T08:21:17.982"));
  const stated = ["LF", "RF"].flatMap((side) => [
    ...String(content).matchAll(
      new RegExp(
        `-${side} .*?Average Pressure \\(mmHg\\),([\\d.]+).*?Peak Pressure \\(mmHg\\),([\\d.]+)`,
        "gs",
      ),
    ),
  ]);
  expect([stated.length, file.seqs[100], file.seqs[201], file.cells.length]).toEqual([202, 100, 100, 202]);
  for (const [index, [, mean, peak]] of stated.entries()) {
    const loaded = file.cells[index].filter((value) => value > 0);
    expect(Math.max(0, ...loaded)).toBe(Number(peak));
    // The cells and the mean are each rounded to two decimals.
    expect(Math.abs(sum(loaded) / (loaded.length || 1) - Number(mean))).toBeLessThanOrEqual(0.01);
  }
});

test.for([
  ["physionet-bed.txt", 82, 64, 32],
  ["velostat-serial-log.csv", 12, 9, 9],
])("%s: %i frames of %i×%i", async ([name, frames, rows, cols]) => {
  const file = await readFile(sample(name), { rows, cols, hz: 1 });
  expect(file).toMatchObject({ ...clean, header: { rows, cols } });
  expect(file.cells).toHaveLength(frames);
  const lines = String(sample(name)).trim().split("\n");
  expect(joined(file.cells)).toBe(joined(lines.map((line) => line.trim().split(/[\t,]/))));
  await expect(readFile(sample(name))).rejects.toThrow(`such as --rows ${rows} --cols ${cols}`);
});

test("the single document: 8 frames of 9×9, calibrated by its table, and written again with its header", async () => {
  const { pressureData, ...header } = JSON.parse(sample("single-document.json"));
  const file = await readFile(sample("single-document.json"));
  expect(file).toMatchObject({ ...clean, header: { rows: 9, cols: 9 } });
  // The highest cell is 286, between the points (120, 15) and (600, 60).
  expect(await summarise(file.source, {})).toMatchObject({ frames: 8, unit: "mmHg", peakPressure: 30.5625 });
  const written = JSON.parse(Buffer.concat(await collect(exportJson(file.runs))));
  for (const [key, value] of Object.entries(header)) expect(written[key]).toEqual(value);
  const plain = ({ dateTime, pressureMatrix }) => [Date.parse(dateTime), pressureMatrix];
  expect(written.pressureData.map(plain)).toEqual(pressureData.map(plain));
});
