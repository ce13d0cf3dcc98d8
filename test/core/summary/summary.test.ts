import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { describeSummary } from "../../../cli/summary/summary-report.ts";
import { FormatError } from "../../../core/errors.ts";
import { TrueTimes } from "../../../core/recording/clock-correction.ts";
import { toCells } from "../../../core/recording/frame.ts";
import { FrameMeasurer } from "../../../core/summary/frame-measurer.ts";
import { PartialSummary } from "../../../core/summary/partial.ts";
import { decodePartial, encodePartial } from "../../../core/summary/partial-format.ts";
import { Summariser } from "../../../core/summary/summariser.ts";
import { START_US, seqs, testHeader } from "../../support/frames.ts";
import { expectAlike, runOf, summaryOf } from "../../support/summaries.ts";

const ZEROS = [0, 0, 0, 0, 0, 0];
const inKpa = (more = {}) => ({ calibrationConfiguration: { unit: "kPa", ...more } });
const single = (cell, value = 100, cells = 6) => seqs(0, cells).map((at) => (at === cell ? value : 0));

function figuresOf(fields, values) {
  const measurer = new FrameMeasurer(testHeader(fields).fields);
  return measurer.figuresOf(measurer.valuesOf(toCells(values)));
}

describe("a frame", () => {
  test("has each figure of its formula", () => {
    expect(figuresOf(inKpa({ cellPitchMm: [10, 20] }), [10, 0, 0, 0, 0, 30])).toEqual({
      load: 40,
      forceN: 8,
      peakPressure: 30,
      meanPressure: 20,
      coefficientOfVariation: 0.5,
      contactCells: 2,
      contactAreaCm2: 4,
      // Both rows and two of the columns.
      peakPressureIndex: 7.5,
      centreOfPressure: { row: 0.75, col: 1.5 },
    });
  });

  test("of an empty mat has no centre, and noise does not give it one", () => {
    expect(figuresOf({}, ZEROS)).toMatchObject({
      load: 0,
      centreOfPressure: null,
      coefficientOfVariation: null,
    });
    expect(figuresOf({}, [3, 0, 5, 1, 0, 2])).toMatchObject({ contactCells: 0, centreOfPressure: null });
  });

  test("has the highest patch as its index, and not the patch around its peak", () => {
    const values = seqs(0, 64).map((at) => (at === 0 ? 500 : at >> 3 >= 5 && at % 8 >= 5 ? 90 : 0));
    expect(figuresOf({ rows: 8, cols: 8, ...inKpa({ cellPitchMm: 10 }) }, values).peakPressureIndex).toBe(90);
  });

  test("lacks what needs a pitch or a unit that it does not have", () => {
    const has = (fields) =>
      ["forceN", "contactAreaCm2", "peakPressureIndex"].filter((key) => key in figuresOf(fields, single(0)));
    expect(has({})).toEqual([]);
    expect(has(inKpa())).toEqual([]);
    expect(has({ calibrationConfiguration: { cellPitchMm: 10 } })).toEqual([
      "contactAreaCm2",
      "peakPressureIndex",
    ]);
  });
});

describe("a window", () => {
  test("of uncalibrated values is in counts, with no force and no threshold", async () => {
    const summary = await summaryOf([runOf({}, [[0, 100, 0, 300, 0, 0], single(5, 20)])]);
    expect(summary).toMatchObject({
      device: "bed1",
      frames: 2,
      from: "2026-01-05T10:00:00.000Z",
      to: "2026-01-05T10:00:00.010Z",
      unit: "counts",
      peakPressure: 300,
      meanPressure: 140,
      peakLoad: 400,
      occupied: false,
    });
    for (const key of [
      "peakForceN",
      "threshold",
      "aboveThresholdS",
      "peakPressureIndex",
      "peakContactAreaCm2",
    ])
      expect(summary).not.toHaveProperty(key);
    expect(summary.centreOfPressure).not.toHaveProperty("pathMm");
  });

  test("applies tare, table and pitch", async () => {
    const table = [
      [0, 0],
      [100, 10],
      [200, 40],
    ];
    const fields = inKpa({ tare: [10, 10, 10, 10, 10, 10], table, cellPitchMm: [10, 20] });
    // 5 + 25 + 40 kPa, each on 2 cm², is 14 N.
    const summary = await summaryOf([runOf(fields, [[60, 160, 999, 5, 10, 0]])]);
    expect(summary).toMatchObject({ unit: "kPa", peakPressure: 40, occupied: true });
    expect(summary.peakForceN).toBeCloseTo(14, 9);
  });

  test("does not apply a calibration that does not fit the mat", async () => {
    expect(await summaryOf([runOf(inKpa({ tare: [1] }), [single(0, 9)])])).toMatchObject({
      unit: "counts",
      peakPressure: 9,
      calibrationProblem: "tare: has 1 values, and the mat has 6 cells",
    });
  });

  test("takes a unit in any case, and has 32 mmHg as its threshold", async () => {
    const summary = await summaryOf([runOf({ calibrationConfiguration: { unit: " MMHG " } }, [single(0)])]);
    expect(summary).toMatchObject({ unit: "mmHg", threshold: 32 });
  });

  test("with no frames has no figures", async () => {
    expect(await summaryOf([])).toMatchObject({
      frames: 0,
      peakPressure: null,
      occupied: null,
      coverage: null,
    });
    expect((await summaryOf([], { fromUs: 0, toUs: 1 })).coverage).toBe(0);
  });

  test("never mixes units or devices", async () => {
    await expect(summaryOf([runOf({}, [ZEROS]), runOf(inKpa(), [ZEROS])])).rejects.toThrow(
      "in counts and later ones in kPa",
    );
    await expect(summaryOf([runOf({}, [ZEROS]), runOf({ device: "bed2" }, [ZEROS])])).rejects.toThrow(
      "several devices (bed1, bed2)",
    );
  });

  test("of two sizes has no maps and no centre", async () => {
    const summary = await summaryOf([
      runOf({}, [single(0)]),
      runOf({ recording: "b", rows: 1, cols: 1 }, [[7]]),
    ]);
    expect(summary).toMatchObject({ frames: 2, peakPressure: 100 });
    for (const key of ["maps", "centreOfPressure", "peakPressureTimeIntegral"])
      expect(summary).not.toHaveProperty(key);
  });

  const LOADED = [single(0), single(1), single(2), single(3)];
  const lacking = (summary, whole) => Object.keys(whole).filter((key) => !(key in summary));
  const DURATIONS = [
    "aboveThresholdS",
    "coveredS",
    "coverage",
    "occupiedS",
    "movements",
    "repositionings",
    "sinceRepositioningS",
  ];

  test("with any times that are only assumed has no figure that depends on time", async () => {
    const runsOf = (times) => [
      runOf({ ...inKpa(), imported: { times } }, LOADED, { stepUs: 1e6 }),
      runOf({ ...inKpa(), recording: "r2" }, LOADED, { atUs: 9e6 }),
    ];
    const [timed, assumed] = [await summaryOf(runsOf("rate")), await summaryOf(runsOf("assumed"))];
    expect(lacking(assumed, timed)).toEqual([
      "from",
      "to",
      "peakPressureTimeIntegral",
      "threshold",
      ...DURATIONS,
    ]);
    expect(Object.keys(assumed.maps)).toEqual(["peak", "mean", "path"]);
    expect(timed).toMatchObject(assumed);
    expect(describeSummary(assumed)).not.toMatch(/undefined|NaN|From|Coverage|Integral|Above|Movements/);
    expect(describeSummary(assumed)).toMatch(/Times +unknown/);
  });

  test("of two sensors adds up neither their times nor their cells", async () => {
    const runOn = (sensor) => runOf({ ...inKpa(), recording: sensor, imported: { sensor } }, LOADED);
    const [one, both] = [await summaryOf([runOn("left")]), await summaryOf([runOn("left"), runOn("right")])];
    expect(both).toMatchObject({ frames: 8, from: one.from, to: one.to, peakPressure: 100 });
    expect(lacking(both, one)).toEqual([
      "peakPressureTimeIntegral",
      "threshold",
      ...DURATIONS,
      "centreOfPressure",
      "maps",
    ]);
  });

  test("whose times step back counts the time in one posture on through the step", async () => {
    const still = seqs(0, 11).map(() => single(0));
    const runs = [
      runOf({}, still, { stepUs: 1e6 }),
      runOf({}, still, { stepUs: 1e6, seq: 11, atUs: -3600e6 }),
    ];
    expect(await summaryOf(runs)).toMatchObject({ coveredS: 20, sinceRepositioningS: 19 });
  });

  test("of a ramp has the maps of a ramp", async () => {
    // 0, 1, … 10 kPa, a second each. The last has no duration.
    const summary = await summaryOf([
      runOf(
        inKpa(),
        seqs(0, 11).map((kPa) => single(4, kPa)),
        { stepUs: 1e6 },
      ),
    ]);
    const at = (map) => summary.maps[map][1][1];
    expect([at("peak"), at("mean"), at("pressureTimeIntegral"), at("aboveThresholdS")]).toEqual([
      10, 5, 45, 5,
    ]);
    expect(summary).toMatchObject({
      coveredS: 10,
      coverage: 1,
      occupiedS: 9,
      aboveThresholdS: 5,
      peakPressureTimeIntegral: 45,
    });
  });

  test("takes its threshold from the caller, then from the header", async () => {
    const runs = [
      runOf({ summaryConfiguration: { threshold: 50 } }, [single(0, 40), single(0, 60), ZEROS], {
        stepUs: 1e6,
      }),
    ];
    expect((await summaryOf(runs)).aboveThresholdS).toBe(1);
    expect((await summaryOf(runs, {}, { overrides: { threshold: 30 } })).aboveThresholdS).toBe(2);
  });

  const steady = (count, options, fields = {}) =>
    runOf(
      fields,
      seqs(0, count).map(() => single(0)),
      options,
    );

  test.each([
    ["missing frames", steady(101, { seq: 102, atUs: 1_020_000 })],
    ["a silence", steady(101, { seq: 101, atUs: 3_100_000 })],
    ["a step back in time", steady(101, { seq: 101, atUs: -5e6 })],
    ["another recording", steady(101, { seq: 101, atUs: 1_010_000 }, { recording: "b" })],
  ])("does not integrate across %s", async (_, later) => {
    const summary = await summaryOf([steady(101), later], { fromUs: START_US - 10e6, toUs: START_US + 10e6 });
    expect(summary).toMatchObject({ peakPressureTimeIntegral: 200, coveredS: 2, coverage: 0.1 });
  });

  test("integrates a mat that sends every five seconds, but not across its silence", async () => {
    const runs = [steady(3, { stepUs: 5e6 }), steady(3, { stepUs: 5e6, seq: 3, atUs: 30e6 })];
    expect((await summaryOf(runs)).coveredS).toBe(20);
  });

  test("of a load that goes round a rectangle has its perimeter and its ellipse", async () => {
    const corners = [0, 2, 5, 3];
    const frames = seqs(0, 4000).map((index) => single(corners[index % 4]));
    const { centreOfPressure: centre } = await summaryOf([runOf(inKpa({ cellPitchMm: [30, 10] }), frames)]);
    // A lap is 6 cells or 100 mm, and the last side is not walked.
    expectAlike([centre.row, centre.col, centre.pathCells, centre.pathMm], [0.5, 1, 5999, 99_970]);
    // The deviations are 1 and ½, and for many points the factor is χ²'s 5.991.
    const { semiMajorCells, semiMinorCells, angleDegrees, areaCm2 } = centre.ellipse95;
    expectAlike(
      [semiMajorCells, semiMinorCells, angleDegrees],
      [Math.sqrt(5.991), Math.sqrt(5.991) / 2, 0],
      1e-3,
    );
    expectAlike(areaCm2, ((Math.PI * 5.991) / 2) * 3, 2e-3);
  });

  test("of few points has the wider ellipse of the F distribution", async () => {
    const { centreOfPressure } = await summaryOf([
      runOf(
        {},
        [0, 2, 5, 3].map((cell) => single(cell)),
      ),
    ]);
    // F(2, 2) is 19 at 95%, and the variances are 4/3 and 1/3.
    expectAlike(centreOfPressure.ellipse95.areaCells, Math.PI * ((2 * 5 * 3) / (4 * 2)) * 19 * (2 / 3));
  });

  test("does not reader the path through an empty mat", async () => {
    expect((await summaryOf([runOf({}, [single(0), ZEROS, single(5)])])).centreOfPressure.pathCells).toBe(0);
  });
});

describe("partials", () => {
  const measurer = new FrameMeasurer(testHeader(inKpa({ cellPitchMm: 20 })).fields);
  const partialOf = ([first, ...rest]) => {
    const partial = PartialSummary.of(measurer, first, undefined);
    for (const frame of rest) partial.add(frame, undefined);
    return partial;
  };
  const finish = (partials) => {
    const summariser = new Summariser(new TrueTimes([]));
    for (const partial of partials) summariser.add(partial);
    const summary = summariser.finish({ maps: true });
    // The angle of a circle, and the width of a line, are all rounding.
    const ellipse = summary.centreOfPressure?.ellipse95;
    if (ellipse)
      summary.centreOfPressure.ellipse95 = ellipse.semiMajorCells ** 2 + ellipse.semiMinorCells ** 2;
    return summary;
  };

  const step = fc.record({
    skip: fc.constantFrom(0, 0, 0, 0, 0, 3),
    waitUs: fc.constantFrom(0, 10_000, 10_000, 300_000, 1e6, 2.5e6, 5e6, 16e6, 90e6),
    values: fc.oneof(
      fc.constant(ZEROS),
      fc.constant(single(1)),
      fc.array(fc.integer({ min: -5, max: 50 }), { minLength: 6, maxLength: 6 }),
    ),
    cut: fc.constantFrom(false, false, true),
  });

  test("merge into what their frames give, wherever they are cut, through bytes", () => {
    fc.assert(
      fc.property(fc.array(step, { minLength: 1, maxLength: 400, size: "max" }), (steps) => {
        let [seq, timeUs] = [0, START_US];
        const groups = [];
        for (const { skip, waitUs, values, cut } of steps) {
          if (cut || groups.length === 0) groups.push([]);
          [seq, timeUs] = [seq + 1 + skip, timeUs + waitUs];
          groups.at(-1).push({ seq, timeUs, cells: toCells(values) });
        }
        const pieces = () =>
          groups.map((frames) => decodePartial(encodePartial(partialOf(frames)), measurer));
        const whole = partialOf(groups.flat());
        const [merged, ...rest] = pieces();
        for (const piece of rest) merged.append(piece);
        expect(Buffer.from(merged.state.trace.bytes).equals(whole.state.trace.bytes)).toBe(true);
        const expected = finish([whole]);
        expectAlike(finish([merged]), expected);
        expectAlike(finish(pieces()), expected);
      }),
      { numRuns: 60 },
    );
  });

  test("are refused under another calibration, or cut short", () => {
    const bytes = encodePartial(partialOf(runOf({}, [single(0)]).frames));
    expect(() => decodePartial(bytes, new FrameMeasurer(testHeader().fields))).toThrow(FormatError);
    for (const length of [0, 3, 100, bytes.length - 64, bytes.length - 1])
      expect(() => decodePartial(bytes.subarray(0, length), measurer)).toThrow(FormatError);
  });
});
