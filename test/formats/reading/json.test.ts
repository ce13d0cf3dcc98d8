import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { JsonScanner } from "../../../formats/json/json-scanner.ts";
import { readFile, SAVED_AS } from "./read-file.ts";

const POINTS = [
  { digitalValue: 0, mmHgValue: 0 },
  { digitalValue: 100, mmHgValue: 50 },
];
const HEADER = {
  softwareVersion: "1.9",
  calibrationConfiguration: { calibrationTable: { conversionTable: POINTS }, customCalibrationTable: null },
  ward: { note: 'a "}" // in /* text' },
};
const CELLS = [0, 1, 2].map((seq) => [seq, 10, 20.5, 30, 40, 50]);
const FRAMES = CELLS.map((cells, seq) => ({
  dateTime: `2026-01-05T11:00:0${seq}.1234567+01:00`,
  pressureMatrix: [cells.slice(0, 3), cells.slice(3)],
}));
const TIMES_US = [0, 1, 2].map((seq) => Date.UTC(2026, 0, 5, 10, 0, seq) * 1000 + 123_456);

const json = (value) => JSON.stringify(value);
const pretty = (value) => JSON.stringify(value, null, 2);
const lines = (items) => `${items.map(json).join("\n")}\n`;
const NDJSON = lines([HEADER, ...FRAMES]);
const DOCUMENT = { ...HEADER, pressureData: FRAMES };

test.each([
  ["NDJSON", NDJSON],
  ["a header under recordedDataHeader", lines([{ recordedDataHeader: HEADER }, ...FRAMES])],
  ["a document", json(DOCUMENT)],
  ["a pretty document", pretty(DOCUMENT)],
  ["a document with recordedDataHeader", json({ recordedDataHeader: HEADER, pressureData: FRAMES })],
  ["a document with its header last", pretty({ pressureData: FRAMES, ...HEADER })],
  ["concatenated objects", [HEADER, ...FRAMES].map(json).join("")],
  ["comma-separated objects", `${[HEADER, ...FRAMES].map(pretty).join(",\n")},`],
  ["one array", json([HEADER, ...FRAMES])],
  ["appended arrays", json([HEADER]) + json(FRAMES.slice(0, 2)) + pretty(FRAMES.slice(2))],
  [
    "comments",
    `// night 1\n/* {\n} */${pretty(DOCUMENT).replaceAll("20.5,", "20.5, // [").replaceAll("40,", "40 /* ] */,")}`,
  ],
  ["trailing commas", pretty(DOCUMENT).replace(/\n\s*[\]}]/g, ",$&")],
  ["JSONP", `/**/ jQuery_12.done(${pretty(DOCUMENT)});\n`],
  ["a script's variable", `var data = ${json([HEADER, ...FRAMES])};`],
  ["an RFC 7464 sequence", NDJSON.replace(/^\{/gm, "\x1e{")],
  ["gzip", gzipSync(pretty(DOCUMENT))],
  ...SAVED_AS.map(([name, save]) => [`NDJSON ${name}`, save(NDJSON)]),
])("reads %s as the same recording", async (_, content) => {
  const file = await readFile(content);
  expect(file).toMatchObject({ cells: CELLS, timesUs: TIMES_US, damage: [], warnings: [], header: HEADER });
  expect(file.header.recording).toBe((await readFile(NDJSON)).header.recording);
});

test("PascalCase keys are read, and the conversion table becomes the calibration", async () => {
  const text = lines([{ recordedDataHeader: HEADER }, ...FRAMES]).replace(/"[a-z](?=\w+":)/g, (start) =>
    start.toUpperCase(),
  );
  const { calibration, frames, timesUs } = await readFile(text);
  expect([calibration.unit, ...calibration.apply(frames[2].cells)]).toEqual([
    "mmHg",
    1,
    5,
    10.25,
    15,
    20,
    25,
  ]);
  expect(timesUs).toEqual(TIMES_US);
});

test("where the chunks end makes no difference", () => {
  const bytes = Buffer.from(`f(/* a */${pretty(DOCUMENT)}) // b\r\n{"a":1 2}{"b":[1,\r\n`);
  const scan = (step) => {
    const items = [];
    const scanner = new JsonScanner((item) => items.push({ ...item, bytes: String(item.bytes) }));
    for (let at = 0; at < bytes.length; at += step) scanner.push(bytes.subarray(at, at + step));
    scanner.end();
    return items;
  };
  expect(
    scan(Infinity)
      .map(({ kind }) => kind)
      .join(),
  ).toBe("document-start,object,object,object,document-end,object,damage");
  expect(scan(1)).toEqual(scan(Infinity));
});

test("a document cut off at any byte gives every whole frame, and says that it is cut", async () => {
  const text = json(DOCUMENT);
  const ends = FRAMES.map((frame) => text.indexOf(json(frame)) + json(frame).length);
  for (let length = ends[0]; length < text.length; length++) {
    const { cells, damage } = await readFile(text.slice(0, length));
    expect(cells).toEqual(CELLS.filter((_, seq) => ends[seq] <= length));
    expect(damage).toEqual([expect.stringContaining("cut short")]);
  }
});

test("the frames that Sensing Tex's software leaves while it records, with no header, are read", async () => {
  expect(await readFile(FRAMES.map((frame) => `${json(frame)},\n`).join(""))).toMatchObject({
    cells: CELLS,
    damage: [],
  });
});

test("frames with no time take --hz and --start, and without them say what is assumed", async () => {
  const text = lines([HEADER, ...FRAMES.map(({ pressureMatrix }) => ({ pressureMatrix }))]);
  const timed = await readFile(text, { hz: 50, start: 7e6 });
  expect(timed).toMatchObject({ timesUs: [7e6, 7.02e6, 7.04e6], warnings: [] });
  const bare = await readFile(text);
  expect(bare).toMatchObject({
    timesUs: [0, 1e6, 2e6],
    warnings: [expect.stringContaining("--hz")],
    header: { timeConfirmed: false, imported: { times: "assumed" } },
  });
  expect(bare.header.recording).not.toBe(timed.header.recording);
});

test.each([
  ["/Date(1767607200123+0100)/", 1767607200123000],
  [1767607200.5, 1767607200500000],
  [1767607200123, 1767607200123000],
  [639032040000000000, 1767607200000000],
])("reads the time %j", async (dateTime, timeUs) => {
  expect((await readFile(json({ ...FRAMES[0], dateTime }))).timesUs).toEqual([timeUs]);
});

test.each(
  [
    [
      '{"dateTime":"2026-01-05T10:00Z","pressureMatrix":[[1,2,3],[4,5]]}',
      "pressureMatrix[1]: must be a row of 3",
    ],
    [
      '{"dateTime":"2026-01-05T10:00Z","pressureMatrix":[[1,2,3],[4,5,"NaN"]]}',
      "pressureMatrix[1][2]: not a number",
    ],
    ['{"dateTime":"2026-01-05T10:00Z","pressureMatrix":[[1,2,3],[4,5,6 7]]}', "is not JSON"],
    [
      '{"dateTime":"2026-01-05T10:00Z","pressureMatrix":[[1,2],[3,4],[5,6]]}',
      "a frame of 3×2 among frames of 2×3",
    ],
    ['{"dateTime":"noon","pressureMatrix":[[1,2,3],[4,5,6]]}', "dateTime: must be"],
    ['{"pressureMatrix":[[1,2,3],[4,5,6]]}', "has no time"],
    ['{"dateTime":"2026-01-05T10:00Z"}', "neither a header nor a frame"],
    ["5,6]]}", "not a JSON object"],
    [`{"pressureMatrix":[[${"1,".repeat(1_100_000)}1]]}`, "is over 2097152 bytes"],
  ].map(([line, problem]) => [problem, line]),
)("a frame is left out, with its line: %s", async (problem, line) => {
  const file = await readFile(NDJSON.split("\n").with(2, line).join("\n"));
  expect(file).toMatchObject({ seqs: [0, 2], gaps: [[1, 2]], damage: [expect.stringContaining(problem)] });
  expect(file.damage[0]).toMatch(/^line 3: /);
});

test("a null among a document's frames is one missing frame", async () => {
  const file = await readFile(json({ pressureData: [FRAMES[0], null, FRAMES[2], null], ...HEADER }));
  expect(file).toMatchObject({
    seqs: [0, 2],
    header: HEADER,
    damage: Array(2).fill('line 1: not a JSON object: "null"'),
  });
});

test("an object where text or a number belongs is not turned into one", async () => {
  const odd = { toString: 1, valueOf: 1 };
  const header = {
    format: odd,
    calibrationConfiguration: { calibrationTable: { conversionTable: [{ digitalValue: odd }] } },
  };
  const file = await readFile(lines([header, FRAMES[0], { ...FRAMES[1], dateTime: odd }]));
  expect(file).toMatchObject({
    seqs: [0],
    calibration: { unit: "counts" },
    damage: [expect.stringContaining("dateTime")],
  });
});

test("a session appended to a log is a recording of its own", async () => {
  const { headers, seqs } = await readFile(NDJSON + NDJSON);
  expect(seqs).toEqual([0, 1, 2, 0, 1, 2]);
  expect(headers[1].follows).toBe(headers[0].recording);
  expect(headers[1].recording).not.toBe(headers[0].recording);
});

test("keys that clash with matlink's are kept aside", async () => {
  const keys = { format: "v2", device: "Mat #1", rows: "two", softwareVersion: 1.9 };
  const { header } = await readFile(lines([keys, ...FRAMES]));
  expect(header).toMatchObject({
    format: "matlink/1",
    device: "imported",
    rows: 2,
    imported: { header: keys },
  });
});

test("a flat matrix needs its size", async () => {
  const text = json({ ...FRAMES[0], pressureMatrix: CELLS[0] });
  await expect(readFile(text)).rejects.toThrow("--rows and --cols");
  expect((await readFile(text, { rows: 3, cols: 2 })).header).toMatchObject({ rows: 3, cols: 2 });
});

test("text in a code page is read with a warning, and --encoding settles it", async () => {
  const content = Buffer.from(lines([{ ward: "\xcf\xee\x80" }, ...FRAMES]), "latin1");
  expect(await readFile(content)).toMatchObject({
    header: { ward: "Ïî€" },
    warnings: [expect.stringContaining("--encoding")],
  });
  expect(await readFile(content, { encoding: "windows-1251" })).toMatchObject({
    header: { ward: "ПоЂ" },
    warnings: [],
  });
});

test("JSON that is no recording is refused", async () => {
  await expect(readFile('{"name":"matlink"}')).rejects.toThrow("has no frames");
});
