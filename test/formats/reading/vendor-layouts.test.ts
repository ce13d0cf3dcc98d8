import { describe, expect, test } from "vitest";
import { summarise } from "../../../core/summary/summarise-source.ts";
import { localUs, readFile, SAVED_AS } from "./read-file.ts";

const TEKSCAN = `DATA_TYPE MOVIE
VERSION Tekscan Pressure Measurement System 7.00
ROWS 2
COLS 3
ROW_SPACING 0.5 inches
COL_SPACING 0.25 inches
SECONDS_PER_FRAME 0.02
TIME Monday, January 05, 2026 1:00:00 PM
COMMENTS:
rows 9 and units differ
START_FRAME 11
END_FRAME 13
UNITS PSI
ASCII_DATA @@

Frame 11
B,1.5,2
3,4,B

Frame 12
B,5,6
7,8.25,B

Frame 13
B,0,0
0,1,B
@@
`;

const emedPage = (number, rows, cols = "\t7\t8\t9\tForce") => `\t\tPage ${number}
\tSensor area: 0.25 cm²\tTime/picture:20.0 ms
\tSensor size: 0.500x0.500 cm
\t${number > 0 ? `Pict-No.: ${number}` : "MPP"}  Force[N]=sum*sensor_area in row/column

${cols}
${rows}
\f
`;
const EMED = [
  emedPage(1, "4\t0.00\t10.00\t30.00\t1.00\n5\t40.00\t0.00\t0.00\t1.00\nForce\t1.00\t0.25\t0.75\t2.00"),
  emedPage(2, "4\t0.00\t0.00\t80.00\t2.00\n5\t2.50\t0.00\t0.00\t0.06\nForce\t0.06\t0.00\t2.00\t2.06"),
  emedPage(0, "4\t0.00\t10.00\t80.00\t2.25\n5\t40.00\t0.00\t0.00\t1.00\nForce\t1.00\t0.25\t2.00\t3.25"),
].join("");

const sensorBlock = (name, rows) => `SENSOR,${name}
Rows,2
Columns,2
Sensel Width (cm),1.27
Sensel Height (cm),2.54
Contact Area (cm²),1
SENSELS
${rows}
`;
const xsensorFrame = (number) => `FRAME,${number}
Date, 2026 Jan 05
Time, 13:00:0${number}.250
${sensorBlock("Seat", `${number},0.5\n2,3`)}${sensorBlock("Back", `9,8\n7,${number}`)}GROUP,1
Name,Left
SENSELS
1,2,3,4,5
`;
const XSENSOR = `Units:,N/cm²\n${[1, 2].map(xsensorFrame).join("")}`;

const START_US = localUs("2026-01-05T13:00:00");

const decimalCommas = (text) => text.replace(/(\d)\.(\d)/g, "$1,$2");
const eachLine = (text, change) => text.split("\n").map(change).join("\n");

describe.each([
  {
    name: "Tekscan",
    text: TEKSCAN,
    separator: ",",
    cells: [
      [0, 1.5, 2, 3, 4, 0],
      [0, 5, 6, 7, 8.25, 0],
      [0, 0, 0, 0, 1, 0],
    ],
    timesUs: [200_000, 220_000, 240_000].map((us) => START_US + us),
    calibrationConfiguration: { unit: "psi", cellPitchMm: [12.7, 6.35], absentCells: [0, 5] },
  },
  {
    name: "emed",
    text: EMED,
    separator: "\t",
    cells: [
      [0, 10, 30, 40, 0, 0],
      [0, 0, 80, 2.5, 0, 0],
    ],
    timesUs: [0, 20_000],
    calibrationConfiguration: { unit: "kPa", cellPitchMm: 5 },
  },
  {
    name: "XSENSOR",
    text: XSENSOR,
    separator: ",",
    cells: [
      [1, 0.5, 2, 3],
      [2, 0.5, 2, 3],
      [9, 8, 7, 1],
      [9, 8, 7, 2],
    ],
    timesUs: [1.25e6, 2.25e6, 1.25e6, 2.25e6].map((us) => START_US + us),
    calibrationConfiguration: { unit: "N/cm2", cellPitchMm: [25.4, 12.7] },
  },
])("$name", ({ text, separator, cells, timesUs, calibrationConfiguration }) => {
  const quoted = (line) =>
    line
      .split(separator)
      .map((field) => `"${decimalCommas(field)}"`)
      .join();
  test.each([
    ["as written", (same) => same],
    ...SAVED_AS,
    ["under a title", () => `Trial 3, left foot\n\n${text}`],
    ["in lower case", () => text.toLowerCase().replace("rows 9 and", "and")],
    ["in upper case", () => text.toUpperCase()],
    ["with semicolons and decimal commas", () => decimalCommas(text.replaceAll(separator, ";"))],
    ["with tabs", () => text.replaceAll(separator, "\t")],
    ["with spaces", () => text.replaceAll(separator, "  ")],
    ["padded by a spreadsheet", () => eachLine(text, (line) => line + separator.repeat(4))],
    ["with quoted decimal commas", () => eachLine(text, quoted)],
  ])("%s", async (_, save) => {
    const file = await readFile(save(text));
    expect(file).toMatchObject({
      cells,
      timesUs,
      header: { calibrationConfiguration },
      damage: [],
      warnings: [],
    });
  });
});

test("values keep their unit, and give the right force", async () => {
  const summary = await summarise((await readFile(TEKSCAN)).source, {});
  expect(summary).toMatchObject({ unit: "psi", peakPressure: 8.25 });
  // 26.25 psi on an eighth of a square inch, and 4.4482216 N to the pound.
  expect(summary.peakForceN).toBeCloseTo((26.25 / 8) * 4.4482216, 5);
});

test("a unit that is no pressure is not passed off as one", async () => {
  const text = TEKSCAN.replace("PSI", "Newtons");
  expect(await readFile(text)).toMatchObject({
    calibration: { unit: "counts" },
    warnings: [expect.stringContaining("--file-unit")],
  });
  expect(await readFile(text, { fileUnit: "bar" })).toMatchObject({
    calibration: { unit: "bar" },
    warnings: [],
  });
});

test.each([
  [
    "a short row",
    TEKSCAN.replace("B,5,6", "B,5"),
    "line 21: a row of 2 values in a frame of 3 columns",
    [0, 2],
  ],
  ["a missing row", TEKSCAN.replace("B,5,6\n", ""), "line 20: a frame of 1 rows, not 2", [0, 2]],
  ["a missing label", TEKSCAN.replace("Frame 13\n", ""), "line 20: a frame of 4 rows, not 2", [0]],
  ["a word", TEKSCAN.replace("8.25", "#VALUE!"), 'line 22: "#VALUE!" is not a number', [0, 2]],
  [
    "a cell that vanishes",
    TEKSCAN.replace("B,5,6", "B,B,6"),
    "line 20: the cell in row 1, column 2 has no value",
    [0, 2],
  ],
  ["a cut end", TEKSCAN.split("Frame 13")[0], "line 22: the file is cut short at frame 12", [0, 1]],
  [
    "a short emed row",
    EMED.replace("5\t2.50\t0.00", "5\t2.50"),
    "line 18: a row of 2 values on a page of 3 columns",
    [0],
  ],
  ["a cut emed page", EMED.split("5\t2.50")[0], "line 14: a picture of 3 cells, not 6", [0]],
  [
    "a long XSENSOR row",
    XSENSOR.replace("7,1", "7,1,1"),
    "line 22: a row of 3 values in a frame of 2 columns",
    [0, 1, 0],
  ],
  [
    "a cut XSENSOR block",
    XSENSOR.split("SENSELS\n9,8\n7,2")[0],
    "line 39: the sensor's block has no sensel values",
    [0, 1, 0],
  ],
])("%s is reported with its line", async (_, text, problem, seqs) => {
  expect(await readFile(text)).toMatchObject({ damage: [problem], seqs });
});

test("a frame that is missing leaves a gap", async () => {
  const file = await readFile(TEKSCAN.replace(/Frame 12[^F]*/, ""));
  expect(file).toMatchObject({
    seqs: [0, 2],
    gaps: [[1, 2]],
    timesUs: [START_US + 200_000, START_US + 240_000],
  });
});

test("a Raw Sum that does not match is pointed out", async () => {
  const text = TEKSCAN.replace("PSI", "raw").replace("Frame 13", "Frame 13, 0.25,,,Raw Sum=,,2");
  expect((await readFile(text)).warnings).toEqual([
    expect.stringContaining("adds up to 1, and its Raw Sum is 2"),
  ]);
});

test("a date that may be either way round is warned of, and --date-order settles it", async () => {
  const text = TEKSCAN.replace(/TIME .*/, "TIME 5/1/2026 1:00:00PM");
  expect(await readFile(text)).toMatchObject({
    header: { timeConfirmed: false },
    warnings: [expect.stringContaining("--date-order")],
  });
  const settled = await readFile(text, { dateOrder: "dmy" });
  expect([settled.timesUs[0], settled.warnings]).toEqual([START_US + 200_000, []]);
});

test("emed's forces tell N/cm² from kPa", async () => {
  const file = await readFile(emedPage(1, "4\t0.00\t1.00\t3.00\t1.00"));
  expect(file).toMatchObject({ calibration: { unit: "N/cm2" }, warnings: [] });
});

test("an emed picture of several pages is one frame", async () => {
  const text = [1, 2]
    .map((n) => emedPage(n, `4\t${n}\t2\n5\t3\t4`, "\t7\t8") + emedPage(n, "4\t5\n5\t6", "\t9"))
    .join("");
  expect((await readFile(text)).cells).toEqual([
    [1, 2, 5, 3, 4, 6],
    [2, 2, 5, 3, 4, 6],
  ]);
});

test("the older XSENSOR layout, with colons and one sensor, is read", async () => {
  const text = XSENSOR.replace(/SENSOR,Back[^F]*/g, "").replace(/^([A-Z][^,:\n]*)(,|$)/gm, "$1:$2");
  expect(await readFile(text)).toMatchObject({
    cells: [
      [1, 0.5, 2, 3],
      [2, 0.5, 2, 3],
    ],
    damage: [],
    warnings: [],
  });
});

test("XSENSOR times that a spreadsheet cut to minutes and seconds are not taken for times of day", async () => {
  const file = await readFile(XSENSOR.replace(/13:(00:0\d\.2)50/g, "$1"), { hz: 10, sensor: "1" });
  expect(file).toMatchObject({
    timesUs: [0, 100_000],
    warnings: [expect.stringContaining("not a whole date and time")],
  });
});

test("--sensor chooses by number or name, and leaves the id as it is", async () => {
  const [, back] = (await readFile(XSENSOR)).headers;
  for (const sensor of ["2", "back"]) expect((await readFile(XSENSOR, { sensor })).headers).toEqual([back]);
  await expect(readFile(XSENSOR, { sensor: "3" })).rejects.toThrow('It has 1 "Seat", 2 "Back".');
});

test("keys that only start like known ones are passed over", async () => {
  const file = await readFile(XSENSOR.replaceAll("Rows,", "Sensor Type,PX100\nDate Format,long\nRows,"));
  expect(file).toMatchObject({ timesUs: (await readFile(XSENSOR)).timesUs, damage: [], warnings: [] });
});

test("two sensors of one name stay apart", async () => {
  const { headers } = await readFile(XSENSOR.replaceAll("Back", "Seat"));
  expect(headers.map(({ imported }) => imported.sensor)).toEqual(["Seat", "Seat (2)"]);
});

const noise = Buffer.from(Array.from({ length: 4000 }, (_, index) => (index * 37) % 251));
const binary = (start) => Buffer.concat([Buffer.from(start, "latin1"), noise]);

test.each([
  ["walk.fsx", binary(""), "save its frames as ASCII"],
  ["renamed.csv", binary(TEKSCAN.split("ASCII_DATA")[0]), "save its frames as ASCII"],
  ["walk.XSN", binary(""), "export it as CSV"],
  ["renamed.txt", binary("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"), "Save the sheet as CSV"],
  ["walk.xlsx", binary("PK\x03\x04....[Content_Types].xml"), "Save the sheet as CSV"],
  ["walk.parquet", binary("PAR1"), "writes and does not read"],
  ["walk.bin", binary(""), "binary, in no format that matlink reads"],
  ["walk.ndjson", Buffer.alloc(4096), "binary, in no format that matlink reads"],
  ["notes.txt", "Dear all,\nthe mat came on 5 May.\n", "in no format that matlink reads"],
])("%s is refused with what to do instead", async (name, content, message) => {
  await expect(readFile(content, {}, name)).rejects.toThrow(message);
});

test.each([
  ["0,02", "0,025", 25_000],
  ["0.02", "5e-005", 50],
])("with SECONDS_PER_FRAME %s, a Tekscan frame at %s s", async (period, seconds, timeUs) => {
  const header = `DATA_TYPE MOVIE\nROWS 1\nCOLS 3\nSECONDS_PER_FRAME ${period}\nASCII_DATA @@\n`;
  const { timesUs } = await readFile(`${header}Frame 1, 0\n1,2,3\nFrame 2, ${seconds},,\n4,5,6\n@@\n`);
  expect(timesUs).toEqual([0, timeUs]);
});

test("an XSENSOR date may be a spreadsheet's day number", async () => {
  const { timesUs } = await readFile(XSENSOR.replace(/^Date,.*/gm, "Date,46037"));
  expect(timesUs[0]).toBe(localUs("2026-01-15T13:00:01.25"));
});

test.each([TEKSCAN, EMED, XSENSOR])(
  "a size that the file contradicts is said not to be used (%#)",
  async (text) => {
    const { warnings } = await readFile(text, { rows: 32, cols: 32 });
    expect(warnings).toEqual([expect.stringContaining("--rows and --cols are not used")]);
  },
);
