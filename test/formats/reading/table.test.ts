import { expect, test } from "vitest";
import { DateReader } from "../../../formats/reading/dates.ts";
import { localUs, readFile, SAVED_AS } from "./read-file.ts";

const CELLS = [
  [7, 0, 3.5, 9, 1200, 2],
  [5, 1, 4.25, 8, 1100, 0],
  [6, 0, 2.5, 7, 1300, 1],
];
const SIZE = { rows: 2, cols: 3 };
const NAMES = "R0C0,R0C1,R0C2,R1C0,R1C1,R1C2";

/** `before` gives the columns that precede the cells of each frame. */
const table = (heading, before = () => []) =>
  `${[heading, ...CELLS.map((cells, seq) => [...before(seq), ...cells].join())].filter(Boolean).join("\n")}\n`;

const HEADED = table(`Frame,Time (ms),Peak,${NAMES}`, (seq) => [seq + 1, seq * 20, 99]);
const EVERY_20_MS = [0, 20_000, 40_000];
const clean = { cells: CELLS, damage: [], gaps: [], warnings: [] };

test.each([
  ["as written", (text) => text],
  ...SAVED_AS,
  ["under a title", (text) => `Trial 3, 2026\nExported by,Ward 2\n\n${text}`],
  ["in lower case", (text) => text.toLowerCase()],
  [
    "with semicolons and decimal commas",
    (text) => `sep=;\n${text.replaceAll(",", ";").replaceAll(".", ",")}`,
  ],
  [
    "with thousands grouped",
    (text) =>
      text
        .replaceAll(",", ";")
        .replaceAll(".", ",")
        .replace(/1(\d00)/g, "1.$1"),
  ],
  ["with tabs", (text) => text.replaceAll(",", "\t")],
  ["with spaces", (text) => text.replace("Time (ms)", "Time_ms").replaceAll(",", "   ")],
  ["with a space after each comma", (text) => text.replaceAll(",", ", ")],
  ["with every field quoted", (text) => text.replace(/[^,\n]+/g, '"$&"')],
  ["padded", (text) => `${text.replaceAll("\n", ",,\n")},,,,\n`],
  [
    "with its heading repeated, and a comment",
    (text) => text.replace("\n3,", `\n# paused\n${text.split("\n")[0]}\n3,`),
  ],
  ["with a heading that NumPy made a comment", (text) => `# ${text}`],
  [
    "counted from R1C1",
    (text) => text.replace(/R(\d)C(\d)/g, (_, row, col) => `r${Number(row) + 1}_c${Number(col) + 1}`),
  ],
])("a table with named cells needs no options: %s", async (_, save) => {
  expect(await readFile(save(HEADED))).toMatchObject({ ...clean, header: SIZE, timesUs: EVERY_20_MS });
});

test("named cells go to their places, and those left out are absent", async () => {
  const file = await readFile("R1C1 (psi),R0C1 (psi),R0C0 (psi),note\n1,2,3,sat down\n4,5,6,\n", { hz: 1 });
  expect(file).toMatchObject({
    cells: [
      [3, 2, 0, 1],
      [6, 5, 0, 4],
    ],
    calibration: { unit: "psi", absentCells: [2] },
    damage: [],
  });
});

const START_US = localUs("2026-01-15T23:59:59.980");
const dated = EVERY_20_MS.map((us) => START_US + us);
const days = ["15", "16", "16"];
const clocks = ["23:59:59.980", "00:00:00.000", "00:00:00.020"];

test.each([
  ["no heading", table(), { hz: 50 }, EVERY_20_MS],
  ["a frame number", table("", (seq) => [seq + 40]), { hz: 50 }, EVERY_20_MS],
  ["pandas' index and numbers", table(",0,1,2,3,4,5", (seq) => [seq]), { hz: 50 }, EVERY_20_MS],
  ["a series of names", table("t_s,mean,p1,p2,p3,p4,p5,p6", (seq) => [seq / 50, 3]), {}, EVERY_20_MS],
  ["numbers for names", table("time[secs],1,2,3,4,5,6", (seq) => [seq / 50]), {}, EVERY_20_MS],
  [
    "a spreadsheet's day numbers",
    table("Time,p1,p2,p3,p4,p5,p6", (seq) => [46_038 + (seq - 1) / 4_320_000]),
    {},
    dated,
  ],
  ["--time-unit", table("", (seq) => [seq * 20_000]), { timeUnit: "us" }, EVERY_20_MS],
  ["--skip-columns", table("", (seq) => [9 - seq, 4]), { skipColumns: 2, hz: 50 }, EVERY_20_MS],
  ["lists", table().replace(/.+/g, "[$&]"), { hz: 50 }, EVERY_20_MS],
  ["Unix milliseconds", table("", (seq) => [dated[seq] / 1000]), {}, dated],
  ["ISO times", table("", (seq) => [new Date(dated[seq] / 1000).toISOString()]), {}, dated],
  ["a date and a time", table("", (seq) => [`${days[seq]}/01/2026`, clocks[seq]]), {}, dated],
  [
    "a serial monitor's stamps",
    table("", (seq) => [clocks[seq]]).replace(/(\.\d{3}),/g, "$1 -> "),
    { start: localUs("2026-01-15T00:00") },
    dated,
  ],
])("a table sized by --rows and --cols, with %s", async (_, text, options, timesUs) => {
  expect(await readFile(text, { ...SIZE, ...options })).toMatchObject({ ...clean, timesUs });
});

test.each([
  [table(), {}, "Give --rows and --cols, such as --rows 3 --cols 2"],
  [table(), { rows: 3, cols: 3 }, "has 6 values on a line, and 3×3 is 9"],
  [table(), { rows: 3, cols: 6 }, "If each line is one row"],
  [table(), { rows: 2, cols: 2 }, "give --skip-columns"],
  [table("p1,p2,p3,p4,p5,p6"), { rows: 2, cols: 2 }, "Check --rows and --cols"],
  ["1,250;2\n3;4\n", { rows: 1, cols: 2 }, 'line 1: "1,250" may be 1250 or 1.25'],
  [`${NAMES},R0C0\n1,2,3,4,5,6,7\n`, {}, "two columns for the cell"],
  [table(`time,${NAMES}`), {}, "the heading has 7 columns, and the rows have 6"],
])("what cannot be known is refused, with the option that settles it: %#", async (text, options, message) => {
  await expect(readFile(text, options)).rejects.toThrow(message);
});

test("--decimal settles a number that may be thousands", async () => {
  const read = async (decimal) => (await readFile("1,250;2\n3;4\n", { rows: 1, decimal })).cells[0][0];
  expect([await read("comma"), await read("point")]).toEqual([1.25, 1250]);
});

test("a spare column that is no counter may as well follow the cells, so the choice is said", async () => {
  const text = table("", (seq) => [`2026-01-05T10:00:0${seq}Z`]).replaceAll("\n", ",99\n");
  expect((await readFile(text, SIZE)).warnings).toEqual([expect.stringContaining("--skip-columns")]);
  expect((await readFile(text, { ...SIZE, skipColumns: 1 })).cells).toEqual(CELLS);
});

test("a time with no unit says how it was read", async () => {
  const file = await readFile(table(`time,${NAMES}`, (seq) => [seq * 20]));
  expect(file).toMatchObject({ timesUs: EVERY_20_MS, warnings: [expect.stringContaining("--time-unit")] });
});

test.each([
  ["5,1,4.25,8,1100", "5 values, where the other lines have 6"],
  ["5,1,4,25,8,1100,0", "7 values, where the other lines have 6"],
  ["5,1,,8,1100,0", "the cell in row 1, column 3 has no value"],
  ["5,1,0x10,8,1100,0", '"0x10" is not a number'],
  ["5,1,1e999,8,1100,0", '"1e999" is not a number'],
])("the line %s is reported, and later frames keep their times", async (line, problem) => {
  const file = await readFile(table().split("\n").with(1, line).join("\n"), { ...SIZE, hz: 50 });
  expect(file).toMatchObject({ damage: [`line 2: ${problem}`], gaps: [[1, 2]], timesUs: [0, 40_000] });
});

test("a serial log that starts in the middle of a frame says so", async () => {
  expect(await readFile(`00,2\n${table()}`, SIZE)).toMatchObject({
    cells: CELLS,
    damage: [expect.stringMatching(/^line 1: 2 values/)],
  });
});

test("numbered cells go in the order of their numbers", async () => {
  expect((await readFile("p10,label,p9,p2,p1\n4,a,3,2,1\n", { rows: 2 })).cells).toEqual([[1, 2, 3, 4]]);
});

test("a time with no zone is local, and the header says which zone that was", async () => {
  const zoneOf = async (time) => (await readFile(`time,R0C0,R0C1\n${time},1,2\n`)).header.imported.timeZone;
  expect(await zoneOf("2026-01-15 10:00:00")).toBe(Intl.DateTimeFormat().resolvedOptions().timeZone);
  expect(await zoneOf("2026-01-15T10:00:00.5-05:00")).toBeUndefined();
});

test("columns of recording, unit and seq are followed", async () => {
  const rows = ["a,psi,0", "a,psi,1", "a,psi,2", "a,psi,4", "b,counts,0", "b,counts,1"];
  const text = `device,recording,unit,seq,dateTime,R0C0\n${rows.map((row, at) => `1.2.3,${row},2026-01-05T10:0${at}Z,7\n`).join("")}`;
  const file = await readFile(text);
  expect(file).toMatchObject({ seqs: [0, 1, 2, 4, 0, 1], gaps: [[3, 4]], warnings: [] });
  expect(file.headers.map((header) => header.calibrationConfiguration.unit)).toEqual(["psi", "counts"]);
});

test("a skipped frame number is a gap", async () => {
  const text = `frame,R0C0,R0C1\n${[1, 2, 3, 6, 7].map((number) => `${number},5,6\n`).join("")}`;
  expect((await readFile(text)).gaps).toEqual([[3, 5]]);
});

test("sensors that take turns are recordings of their own", async () => {
  const { cells, headers } = await readFile("sensor,R0C0,R0C1\nL,1,2\nR,3,4\nL,5,6\nR,7,8\n");
  expect([headers.map(({ imported }) => imported.sensor), cells]).toEqual([
    ["L", "R"],
    [
      [1, 2],
      [5, 6],
      [3, 4],
      [7, 8],
    ],
  ]);
});

test("an id comes from the start of the frames and from the options that shape them", async () => {
  const idOf = async (text, options, name) =>
    (await readFile(text, { ...SIZE, ...options }, name)).header.recording;
  const id = await idOf(table());
  expect(await idOf(table().replaceAll(",", "\t"), {}, "other.txt")).toBe(id);
  expect(await idOf(`${table()}1,1,1,1,1,1\n`)).toBe(id);
  const idle = "0,0,0,0,0,0\n".repeat(5);
  const others = [
    await idOf(table().replace("1200", "1201")),
    await idOf(table(), { rows: 3, cols: 2 }),
    await idOf(table(), { hz: 2 }),
    await idOf(table(), { start: 1e15 }),
    await idOf(table(), { fileUnit: "kPa" }),
    await idOf(idle + table()),
    await idOf(idle + table().replace("1200", "1201")),
  ];
  expect(new Set([id, ...others]).size).toBe(8);
});

test.each([
  ["Thursday, 16 February 2017 11:26:22 p.m.", "2017-02-16T23:26:22"],
  ["Thu Feb 16 11:26:22 2017", "2017-02-16T11:26:22"],
  ["Donnerstag, 16. März 2017 11:26:22", "2017-03-16T11:26:22"],
  ["mardi 14 février 2017 11:26", "2017-02-14T11:26"],
  ["16-Feb-17 12:05:00 AM", "2017-02-16T00:05"],
  ["2/16/2017 12:05:00.34PM", "2017-02-16T12:05:00.340"],
  ["01.02.2017 11:26:22,5", "2017-02-01T11:26:22.500"],
  ["2017/2/1 1:26:22 +01:00", "2017-02-01T00:26:22Z"],
  ["16 Feb 2017 11:26:22 GMT", "2017-02-16T11:26:22Z"],
  ["16 Feb 2017 11:26:22 EST", undefined],
  ["30 February 2017 11:26", undefined],
  ["16 Smarch 2017 11:26", undefined],
])("the date %s", (text, iso) => {
  const dates = new DateReader({ options: {}, warn: expect.unreachable });
  expect(dates.read(text)).toBe(iso && localUs(iso));
});

test("a later date that contradicts the order stops the reading", () => {
  const dates = new DateReader({ options: { dateOrder: "mdy" }, warn: expect.unreachable });
  expect(() => dates.read("13/01/2026 10:00")).toThrow("--date-order");
});
