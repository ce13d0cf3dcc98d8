import { expect, test } from "vitest";
import { toCells } from "../../core/frame.ts";
import { Summariser } from "../../core/summary.ts";
import { START_US, testHeader } from "../support/frames.ts";

const runOf = (fields, ...frames) => ({
  header: testHeader(fields),
  frames: frames.map((values, seq) => ({ seq, timeUs: START_US + seq * 10_000, cells: toCells(values) })),
});

function summaryOf(...runs) {
  const summariser = new Summariser();
  for (const run of runs) summariser.add(run);
  return summariser.result();
}

test("uncalibrated values are counts, and have no force", () => {
  expect(summaryOf(runOf({}, [0, 100, 0, 300, 0, 0], [0, 0, 0, 0, 0, 20]))).toEqual({
    device: "bed1",
    frames: 2,
    from: "2026-01-05T10:00:00.000Z",
    to: "2026-01-05T10:00:00.010Z",
    unit: "counts",
    peakPressure: 300,
    meanPressure: 140,
    occupied: false,
  });
});

test("tare, table and pitch give pressures and a force", () => {
  const calibrationConfiguration = {
    unit: "kPa",
    tare: [10, 10, 10, 10, 10, 10],
    table: [
      [0, 0],
      [100, 10],
      [200, 40],
    ],
    cellPitchMm: [10, 20],
  };
  // 5 + 25 + 40 kPa, each on 2 cm², is 14 N.
  const summary = summaryOf(runOf({ calibrationConfiguration }, [60, 160, 999, 5, 10, 0]));
  expect(summary).toMatchObject({ unit: "kPa", peakPressure: 40, occupied: true });
  expect(summary.peakForceN).toBeCloseTo(14, 9);
});

test("a calibration that does not fit the mat is not applied", () => {
  const calibrationConfiguration = { unit: "kPa", tare: [1] };
  expect(summaryOf(runOf({ calibrationConfiguration }, [9, 0, 0, 0, 0, 0]))).toMatchObject({
    unit: "counts",
    peakPressure: 9,
    calibrationProblem: "tare: has 1 values, and the mat has 6 cells",
  });
});

test("a unit may be typed in any case", () => {
  const calibrationConfiguration = { unit: " MMHG " };
  expect(summaryOf(runOf({ calibrationConfiguration }, [9, 0, 0, 0, 0, 0])).unit).toBe("mmHg");
});

test("no frames give no figures", () => {
  expect(summaryOf()).toMatchObject({ frames: 0, peakPressure: null, occupied: null });
});

test("units and devices are never mixed", () => {
  const zeros = [0, 0, 0, 0, 0, 0];
  const inKpa = runOf({ calibrationConfiguration: { unit: "kPa" } }, zeros);
  expect(() => summaryOf(runOf({}, zeros), inKpa)).toThrow("in counts and later ones in kPa");
  expect(() => summaryOf(runOf({}, zeros), runOf({ device: "bed2" }, zeros))).toThrow(
    "several devices (bed1, bed2)",
  );
});
