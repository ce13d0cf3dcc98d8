import { expect, test } from "vitest";
import { calibrationOf, KPA_PER_UNIT, unitNamed } from "../../../core/recording/calibration.ts";

const SIZE = { rows: 1, cols: 2 };
const tableOf = (...points) => ({
  conversionTable: points.map(([digitalValue, mmHgValue]) => ({ digitalValue, mmHgValue })),
});

test.each([
  ["KPa", 101.325],
  ["mm Hg", 760],
  ["PSI", 14.6959],
  ["MPa", 0.101325],
  ["N/cm²", 10.1325],
  ["g/cm^2", 1033.23],
  ["Kg/cm2", 1.03323],
  ["bar", 1.01325],
  ["hPa", 1013.25],
  ["inHg", 29.9213],
  ["cmH2O", 1033.23],
  ["inH2O", 406.782],
  ["Pa", 101_325],
])("an atmosphere in %s is %d", (name, value) => {
  expect(value * KPA_PER_UNIT[unitNamed(name)]).toBeCloseTo(101.325, 2);
});

test("the contact threshold is a light touch in any unit", () => {
  expect(calibrationOf({ unit: "MPa" }, SIZE).contactThreshold).toBe(0.0005);
});

test("a custom conversion table comes before the standard one, and a table of ours before both", () => {
  const tables = {
    calibrationTable: tableOf([0, 0], [10, 10]),
    customCalibrationTable: tableOf([10, 40], [0, 0]),
  };
  const cells = Uint16Array.of(5, 10);
  expect([...calibrationOf(tables, SIZE).apply(cells)]).toEqual([20, 40]);
  expect([
    ...calibrationOf(
      {
        ...tables,
        unit: "mmHg",
        table: [
          [0, 0],
          [10, 10],
        ],
      },
      SIZE,
    ).apply(cells),
  ]).toEqual([5, 10]);
});

test("a conversion table that makes no sense leaves counts, and says why", () => {
  const calibration = calibrationOf({ calibrationTable: tableOf([0, 0], [0, 5]) }, SIZE);
  expect(calibration).toMatchObject({ unit: "counts", problem: expect.stringContaining("rising order") });
});

test("an absent cell stays 0 under a table that starts above 0", () => {
  const calibration = calibrationOf(
    {
      unit: "kPa",
      table: [
        [0, 2],
        [10, 12],
      ],
      absentCells: [1],
    },
    SIZE,
  );
  expect([...calibration.apply(Uint16Array.of(0, 0))]).toEqual([2, 0]);
});
