import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { toCells } from "../../../core/recording/frame.ts";
import { exportCbor } from "../../../formats/cbor/cbor-writer.ts";
import { exportJson } from "../../../formats/json/json-writer.ts";
import { collect, seqs, testFrames, testHeader } from "../../support/frames.ts";
import { batchPayload } from "../../support/sinks.ts";
import { readFile } from "../reading/read-file.ts";

const written = async (exporter, runs) => Buffer.concat(await collect(exporter(runs)));

const FIRST = testHeader({
  calibrationConfiguration: { unit: "psi", absentCells: [1] },
  ward: { name: "Süd\n" },
});
const SECOND = testHeader({ ...FIRST.fields, recording: "bb", follows: FIRST.fields.recording });
const RUNS = [
  { header: FIRST, frames: testFrames(3, 5) },
  { header: FIRST, frames: testFrames(5, 8) },
  { header: FIRST, frames: testFrames(10, 12) },
  { header: SECOND, frames: testFrames(0, 4) },
];

describe.each([
  ["json", exportJson],
  ["cbor", exportCbor],
])("%s", (_, exporter) => {
  test("reads back with its headers, frames and gaps, and is written the same again", async () => {
    const bytes = await written(exporter, RUNS);
    const file = await readFile(bytes);
    expect(file).toMatchObject({ gaps: [[8, 10]], damage: [], warnings: [] });
    expect(file.headers).toEqual([FIRST.fields, SECOND.fields]);
    expect(file.frames).toEqual(RUNS.flatMap(({ frames }) => frames));
    expect(await written(exporter, file.runs)).toEqual(bytes);
  });

  test("keeps any finite double", async () => {
    const values = fc.array(fc.double({ noNaN: true, noDefaultInfinity: true }), {
      minLength: 6,
      maxLength: 6,
    });
    const keeps = fc.asyncProperty(values, async (cells) => {
      const frames = [{ seq: 0, timeUs: 1, cells: toCells(cells) }];
      expect((await readFile(await written(exporter, [{ header: FIRST, frames }]))).cells).toEqual([cells]);
    });
    await fc.assert(keeps, { numRuns: 20, examples: [[[-0, 5e-324, 1e308, -1, 0.1, 65_536]]] });
  });
});

test("json is one document, with or without frames", async () => {
  expect(JSON.parse(await written(exportJson, RUNS)).pressureData).toHaveLength(11);
  expect(JSON.parse(await written(exportJson, []))).toEqual({ pressureData: [] });
});

test.each([
  [{ device: "bed2" }, "--device"],
  [{ imported: { format: "xsensor", sensor: "Back", times: "dated" } }, "--sensor"],
  [{ calibrationConfiguration: { unit: "kPa" } }, "--from or --to"],
])("json refuses frames that its header would misdescribe: %j", async (change, option) => {
  const other = { header: testHeader({ ...SECOND.fields, ...change }), frames: testFrames(0, 1) };
  await expect(written(exportJson, [RUNS[0], other])).rejects.toThrow(option);
});

test("an archive splits a long run into batches that are within the limits", async () => {
  const file = await readFile(await written(exportCbor, [{ header: FIRST, frames: testFrames(0, 25_000) }]));
  expect([file.seqs.length, file.damage, file.frames.at(-1)]).toEqual([
    25_000,
    [],
    testFrames(24_999, 25_000)[0],
  ]);
});

test("a flipped byte in an archive costs its batch alone, and is reported", async () => {
  const items = await collect(exportCbor(RUNS));
  const start = items[0].length + items[1].length;
  for (let at = start; at < start + items[2].length; at++) {
    const bytes = Buffer.concat(items);
    bytes[at] ^= 0x5a;
    const file = await readFile(bytes);
    expect(file).toMatchObject({
      seqs: [...seqs(3, 8), ...seqs(0, 4)],
      damage: [expect.stringMatching(`^byte ${start}:`)],
    });
  }
});

test("an archive that is cut short gives its whole batches", async () => {
  const file = await readFile((await written(exportCbor, RUNS)).subarray(0, -3));
  expect(file).toMatchObject({
    seqs: [3, 4, 5, 6, 7, 10, 11],
    damage: [expect.stringContaining("cut short")],
  });
});

test("batches saved from a broker are read, with a warning that their header is missing", async () => {
  const file = await readFile(Buffer.concat([batchPayload(0, 2), batchPayload(2, 5)]));
  expect(file).toMatchObject({
    frames: testFrames(0, 5),
    header: { rebuilt: true },
    warnings: [expect.stringContaining("no header")],
  });
});
