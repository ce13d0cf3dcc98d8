import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { calibrationOf } from "../../core/recording/calibration.ts";
import { CellSurvey } from "../../device/calibrate/cell-survey.ts";
import { describeEmptyMat, judgeSweep } from "../../device/calibrate/empty-mat.ts";
import { contradicted, tableOf, weigh } from "../../device/calibrate/known-weights.ts";
import { parseTable } from "../../device/calibrate/table-text.ts";
import { needsTestData } from "../support/needs.ts";
import { seededRandom } from "../support/random.ts";
import { testDataPath } from "../support/recordings.ts";

const SIZE = { rows: 8, cols: 8 };
const [DEAD, STUCK] = [62, 63];

/** A mat that idles unevenly, with one dead cell and one stuck. `load` gives a cell's rise. */
function surveyOf(load) {
  const random = seededRandom();
  const survey = new CellSurvey(64);
  for (let frame = 0; frame < 50; frame++) {
    survey.add(
      Uint16Array.from({ length: 64 }, (_, at) =>
        at === DEAD ? 0 : at === STUCK ? 1023 : 30 + at + random(4) + load(at),
      ),
    );
  }
  return survey;
}

const empty = describeEmptyMat(surveyOf(() => 0));

test("the empty mat gives each cell's tare, and a stuck cell", () => {
  expect([Math.round(empty.tare[10] - 0.5), empty.noiseCounts, empty.stuckCells]).toEqual([41, 6, [STUCK]]);
});

test("a sweep tells dead cells from stuck ones, and half a sweep tells nothing", () => {
  expect(
    judgeSweep(
      surveyOf(() => 300),
      empty,
    ),
  ).toEqual({ deadCells: [DEAD], stuckCells: [STUCK] });
  expect(
    judgeSweep(
      surveyOf((at) => (at < 32 ? 300 : 0)),
      empty,
    ),
  ).toEqual({ unmovedCount: 32 });
});

describe("known weights", () => {
  const scales = { ...empty, faultyCells: [DEAD, STUCK], cellAreaCm2: 4 };
  const under = (counts) => (at) => (at < 10 ? counts + 4 * (at - 4.5) : 0);
  const weighings = [
    [5, 300],
    [1, 100],
  ].map(([massKg, counts]) => weigh(surveyOf(under(counts)), massKg, scales));

  test("1 kg on 40 cm² is 2.45 kPa, or 18.4 mmHg", () => {
    expect(tableOf(weighings, "kPa")[1]).toEqual([expect.closeTo(100, 1), 2.4517]);
    expect(tableOf(weighings, "mmHg")[1]).toEqual([expect.closeTo(100, 1), 18.389]);
  });

  test("the calibration gives the heaviest weight back as a force, with the stuck cell left out", () => {
    const settings = {
      unit: "kPa",
      tare: empty.tare.with(STUCK, 0),
      table: tableOf(weighings, "kPa"),
      stuckCells: [STUCK],
    };
    const pressures = calibrationOf(settings, SIZE).apply(Float64Array.from(surveyOf(under(300)).means));
    expect(pressures.reduce((sum, kPa) => sum + kPa * 0.4, 0)).toBeCloseTo(5 * 9.80665, 1);
  });

  test("a weight that no cell feels, or that breaks the rise, is not taken", () => {
    expect(
      weigh(
        surveyOf(() => 0),
        1,
        scales,
      ),
    ).toBeUndefined();
    expect(contradicted(weigh(surveyOf(under(200)), 9, scales), weighings)).toBe(weighings[0]);
    expect(contradicted(weigh(surveyOf(under(200)), 3, scales), weighings)).toBeUndefined();
  });

  test("a faulty cell that the mat does not have leaves the values as counts", () => {
    expect(calibrationOf({ unit: "kPa", deadCells: [64] }, SIZE)).toMatchObject({
      unit: "counts",
      problem: expect.stringContaining("no cell 64"),
    });
  });
});

describe("an imported table", () => {
  test.each([
    "counts,kPa\n0,0\n600,8.5\n4095,53\n",
    "Mat 2 calibration, 2026\n\nraw;pressure (kPa);\n0;0;\n;;\n600;8,5;\n4095;53;\n",
    'sep=,\n"Pressure [kPa]","ADC"\n"53","4095"\n"8,5","600"\n"0","0"',
    "# from the data sheet\nno\tcounts\tpressure\tnote\n\t\tkPa\t\n1\t0\t0\n2\t600\t8.5\tfirm\n3\t4095\t53\n",
    "counts  pressure (kPa)\n   0    0\n 600  8.5\n4095   53\n",
    "counts,Pa\n0,0\n600,8500\n4095,53000\n",
    "Counts,K Pa\n0,0\n600,8.500\n4095,53\n",
  ])("%j", (text) => {
    expect(parseTable(text, undefined)).toEqual({
      unit: "kPa",
      table: [
        [0, 0],
        [600, 8.5],
        [4095, 53],
      ],
    });
  });

  test("--unit names the unit of bare numbers, and converts a named one", () => {
    expect(parseTable("0,0\n100,75\n", "mmHg")).toEqual({
      unit: "mmHg",
      table: [
        [0, 0],
        [100, 75],
      ],
    });
    expect(parseTable("counts,kPa\n0,0\n100,10\n", "mmHg").table[1]).toEqual([100, 75.0062]);
  });

  test.each([
    ["0,0\n100,5\n", "--unit"],
    ["counts;kPa\n0;0\n4.095;53\n", 'line 3: "4.095" could be thousands'],
    ["counts;kPa\n0;0\n600;1,250\n", 'line 3: "1,250" could be thousands'],
    ["counts,kPa\n0,0\n600,8,5\n", "line 3: has more values than there are names"],
    ["counts,kPa\n0,0\n600,\n900,9\n", 'line 3: "" is not a plain number'],
    ["counts,kPa\n10,n/a\n600,8\n900,9\n", 'line 2: "n/a" is not a plain number'],
    ["counts;Pa\n0;0\n600;8.500\n", 'line 3: "8.500" could be thousands'],
    ["counts,M Pa\n0,0\n600,8\n", "--unit"],
    ["counts,bar\n0,0\n600,8\n", "--unit"],
    ["counts,MPa\n0,0\n600,8\n", "--unit"],
    ["counts,kPa\n0,50\n600,8\n", "set invert"],
    ["counts,kPa\n5,1\n5,2\n", "two rows for 5 counts"],
    ["counts,kPa\n5,1\n", "two or more rows"],
    ["1,0,0\n2,5,5\n", "has 3 columns"],
    ['{"a":1}', "not a saved recording"],
  ])("%j is refused", (text, message) => {
    expect(() => parseTable(text, undefined)).toThrow(message);
  });

  test("from a recording that .NET software saved", (context) => {
    needsTestData(context);
    const text = readFileSync(testDataPath("exports", "single-document.json"), "utf8");
    expect(parseTable(text, undefined)).toEqual({
      unit: "mmHg",
      table: [
        [0, 0],
        [120, 15],
        [600, 60],
        [4095, 400],
      ],
    });
  });
});
