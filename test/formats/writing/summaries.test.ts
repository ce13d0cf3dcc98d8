import { decode } from "fast-png";
import { describe, expect, test } from "vitest";
import { colourScale } from "../../../core/recording/representation.ts";
import { summarise } from "../../../core/summary/summarise-source.ts";
import { RECORDING, START_US } from "../../support/frames.ts";
import { parseNdjson } from "../../support/processes.ts";
import { CALIBRATION, exportBytes, run, runOf, sourceOf } from "./exporting.ts";

const calibrated = { calibrationConfiguration: CALIBRATION };

const ASSUMED = { ...calibrated, imported: { times: "assumed" } };

/** 10 and 30 kPa, each on 5 cm². */
const TWO_CELLS = [4, 44, 4, 4, 4, 124];

describe("es-bulk", () => {
  async function documentsOf(entries, options) {
    const lines = parseNdjson(String(await exportBytes(entries, "es-bulk", options)));
    return lines.flatMap(({ index }, at) => (at % 2 === 0 ? [{ ...index, ...lines[at + 1] }] : []));
  }

  test("is an action and a document, each on a line, with a point in every figure", async () => {
    expect(String(await exportBytes([runOf([TWO_CELLS], calibrated)], "es-bulk"))).toMatch(
      new RegExp(
        `^{"index":{"_index":"matlink","_id":"bed1:${RECORDING}:1767607200000:1000"}}\n` +
          `{"@timestamp":"2026-01-05T10:00:00.000Z","periodMs":1000,"device":"bed1","recording":"${RECORDING}","frames":1,` +
          '"unit":"kPa","occupied":true,"peakPressure":30\\.0,"meanPressure":20\\.0,"peakLoad":40\\.0,"peakForceN":20\\.0,' +
          '"peakContactAreaCm2":10\\.0,"peakPressureIndex":\\d+\\.\\d+,"centreRow":0\\.75,"centreCol":1\\.75}\n$',
      ),
    );
  });

  test("each document agrees with the summary of its second, and an empty second has none", async () => {
    const entries = [run(50, 130, calibrated), run(130, 200, calibrated), run(310, 320, calibrated)];
    const documents = await documentsOf(entries);
    expect(documents.map(({ frames }) => frames)).toEqual([50, 100, 10]);
    for (const document of documents) {
      const fromUs = Date.parse(document["@timestamp"]) * 1000;
      const { frames, peakPressure, meanPressure, peakForceN } = await summarise(sourceOf(entries), {
        fromUs,
        toUs: fromUs + 1e6,
      });
      expect(document).toMatchObject({ frames, peakPressure, meanPressure, peakForceN });
    }
  });

  test("a second has the same id whatever range it is exported in", async () => {
    const all = await documentsOf([run(0, 300)]);
    expect(await documentsOf([run(0, 300)], { fromUs: START_US + 1e6 })).toEqual(all.slice(1));
  });

  test("no two documents share an id, even where a header changes within a second", async () => {
    const entries = [
      run(0, 20, { rebuilt: true }),
      run(20, 50, calibrated),
      run(0, 5, { recording: "r2" }),
      run(0, 5, { device: "bed2" }),
    ];
    const documents = await documentsOf(entries);
    expect(documents.map(({ frames }) => frames)).toEqual([20, 30, 5, 5]);
    expect(new Set(documents.map(({ _id }) => _id)).size).toBe(4);
  });

  test("frames whose times are only assumed get a document each, with a seq and no time", async () => {
    const documents = await documentsOf([run(0, 3, ASSUMED)]);
    expect(documents).toMatchObject(
      [0, 1, 2].map((seq) => ({ _id: `bed1:${RECORDING}:${seq}`, seq, frames: 1 })),
    );
    expect(JSON.stringify(documents)).not.toMatch(/@timestamp|periodMs/);
  });

  test("takes another period, and raw values", async () => {
    expect(await documentsOf([run(0, 300)], { everyMs: 2000 })).toMatchObject([
      { frames: 200, periodMs: 2000 },
      { frames: 100 },
    ]);
    expect(await documentsOf([runOf([TWO_CELLS], calibrated)], { values: "raw" })).toMatchObject([
      { unit: "counts", peakPressure: 124 },
    ]);
  });
});

describe("png", () => {
  const SCALE = colourScale();
  const colourAt = (share) => String(SCALE.subarray(3 * Math.round(255 * share)).subarray(0, 3));

  /** The map's corner is below three captions and the unit. Its longer side is 640 pixels, give or take. */
  async function draw(
    entries,
    options,
    { rows, cols, width, height } = { rows: 2, cols: 3, width: 213, height: 171 },
  ) {
    const image = decode(await exportBytes(entries, "png", options));
    const pixel = (x, y) => String(image.data.subarray(3 * (y * image.width + x)).subarray(0, 3));
    const cells = Array.from({ length: rows * cols }, (_, cell) => {
      const [x, y] = [24 + (cell % cols) * width, 120 + Math.floor(cell / cols) * height];
      expect(pixel(x + width - 1, y + height - 1)).toBe(pixel(x, y));
      return pixel(x, y);
    });
    return { cells, title: image.text.Title, scale: image.text.Description.split("\n").at(-1), pixel };
  }

  const frames = (fields) => [runOf([TWO_CELLS, [84, 4, 4, 4, 4, 4]], { ...calibrated, ...fields })];

  test.each([
    [{}, "peak pressure", "0 to 30 kPa", [2 / 3, 1 / 3, 0, 0, 0, 1]],
    [{ map: "mean" }, "mean pressure", "0 to 16 kPa", [10 / 16, 5 / 16, 0, 0, 0, 15 / 16]],
    [
      { map: "integral" },
      "pressure-time integral",
      "0 to 0.35 kPa s",
      [0, 0.10001 / 0.35, 0, 0, 0, 0.30003 / 0.35],
    ],
    [
      { map: "above-threshold", summarySettings: { threshold: 15 } },
      "time above 15 kPa",
      "0 to 0.012 s",
      [0, 0, 0, 0, 0, 0.010001 / 0.012],
    ],
    [
      { values: "raw" },
      "peak pressure",
      "0 to 140 counts",
      [84, 44, 4, 4, 4, 124].map((count) => count / 140),
    ],
  ])("%j colours each cell by its place on the scale", async (options, title, scale, shares) => {
    expect(await draw(frames(), options)).toMatchObject({
      title: `bed1: ${title}`,
      scale,
      cells: shares.map(colourAt),
    });
  });

  test("times that are only assumed are not in its captions", async () => {
    const { text } = decode(await exportBytes(frames(ASSUMED), "png", {}));
    expect(text.Description).toContain("times unknown");
    expect(text.Description).not.toMatch(/2026|undefined/);
  });

  test("the legend runs through the scale from the top down", async () => {
    const { pixel } = await draw(frames());
    expect([120, 120 + 341].map((y) => pixel(48 + 3 * 213, y))).toEqual([colourAt(1), colourAt(0)]);
  });

  test("it is drawn as the header says, with dead and absent cells in grey", async () => {
    const fields = {
      calibrationConfiguration: { ...CALIBRATION, deadCells: [2], absentCells: [3] },
      representationConfiguration: { rotateDegrees: 90, fullScale: 25, threshold: 44 },
      simulated: true,
    };
    const [none, grey] = [colourAt(0), "208,208,208"];
    expect(await draw(frames(fields), {}, { rows: 3, cols: 2, width: 171, height: 213 })).toMatchObject({
      title: "bed1 (simulated): peak pressure",
      scale: "0 to 25 kPa",
      cells: [grey, colourAt(0.8), none, none, colourAt(1), grey],
    });
  });

  test.each([
    [[0, 0, 0, 0, 0, 0], "0 to 1 counts"],
    [[-7, 0, 0, 0, 0, 30], "-10 to 30 counts"],
  ])("the scale for %j is %s", async (cells, scale) => {
    expect(
      (await draw([runOf([cells], { calibrationConfiguration: { cellPitchMm: [20, 25] } })])).scale,
    ).toBe(scale);
  });

  test.each([
    [[], {}, "no map to draw"],
    [[run(0, 2, ASSUMED)], { map: "integral" }, "needs the frames' times"],
    [[run(0, 2, ASSUMED)], { map: "above-threshold" }, "needs the frames' times"],
    [[run(0, 1)], { map: "above-threshold" }, "needs a threshold"],
    [[run(0, 1), run(0, 1, { device: "bed2" })], {}, "png holds one device"],
    [[run(0, 1), runOf([[1]], { recording: "r2", rows: 1, cols: 1 })], {}, "png holds one size"],
    [[run(0, 1), run(0, 1, { recording: "r2", ...calibrated })], {}, "in counts and later ones in kPa"],
    [[runOf([[-1e308, 1e308, 0, 0, 0, 0]])], {}, "cannot draw a scale"],
  ])("refuses what it cannot draw (%#)", async (entries, options, message) => {
    await expect(exportBytes(entries, "png", options)).rejects.toThrow(message);
  });
});
