/** Files as terminals, scripts and spreadsheets leave them, where a wrong reading would look right. */
import { expect, onTestFinished, test, vi } from "vitest";
import { localUs, readFile } from "./read-file.ts";

const CELLS = [
  [7, 0, 3, 9, 120, 2],
  [5, 1, 4, 8, 110, 0],
  [6, 0, 2, 7, 130, 1],
];
const SIZE = { rows: 2, cols: 3 };
const NAMES = "R0C0,R0C1,R0C2,R1C0,R1C1,R1C2";
const clean = { cells: CELLS, damage: [], warnings: [] };
const lines = (lineOf) => CELLS.map((cells, seq) => `${lineOf(cells.join(), seq)}\n`).join("");
const timed = (heading, times) => `${heading},${NAMES}\n${lines((cells, seq) => `${times[seq]},${cells}`)}`;

test.each(["<$>", "($)", "{$}", "b'$\\r\\n'", "$;", ",$", "DATA:$", "Values = [$]", '"[$]"'])(
  "a log of lines such as %s",
  async (shape) => {
    const text = lines((cells) => shape.replace("$", cells));
    expect(await readFile(text, { ...SIZE, hz: 1 })).toMatchObject(clean);
  },
);

test.each([
  "[2024-03-01 10:00:0$.000] ",
  "2024-03-01 10:00:0$\t",
  "2024030110000$,",
  "20240301_10000$,",
  "2024-03-01_10-00-0$,",
])("a log stamped %j", async (stamp) => {
  const text = lines((cells, seq) => stamp.replace("$", seq) + cells);
  const timesUs = [0, 1, 2].map((seq) => localUs(`2024-03-01T10:00:0${seq}`));
  expect(await readFile(text, SIZE)).toMatchObject({ ...clean, timesUs });
});

test("a list in one field is the cells", async () => {
  const text = `time_s,data\n${lines((cells, seq) => `${seq / 2},"[${cells}]"`)}`;
  expect(await readFile(text, { ...SIZE, timeUnit: "s" })).toMatchObject({
    ...clean,
    timesUs: [0, 500_000, 1e6],
  });
});

test("a list may have absent cells, and a date is no tag", async () => {
  expect((await readFile("[nan, 1, 2, 3]\n", { rows: 2 })).cells).toEqual([[0, 1, 2, 3]]);
  const { cells, timesUs } = await readFile("Jan 5 2026 10:30,1,2,3,4\n", { rows: 2 });
  expect([cells, timesUs]).toEqual([[[1, 2, 3, 4]], [localUs("2026-01-05T10:30")]]);
});

test("lines that take turns under different words are not one mat's frames in silence", async () => {
  const { warnings } = await readFile("L:1,2,3,4\nR:5,6,7,8\n".repeat(3), { rows: 2, hz: 1 });
  expect(warnings).toEqual([expect.stringContaining('takes turns between "L" and "R"')]);
});

test.each([46_037, 20_260_115])("the date %i, before a time of day", async (day) => {
  const text = timed(
    "Date,Time",
    [0, 1, 2].map((second) => `${day},10:00:0${second}`),
  );
  expect((await readFile(text)).timesUs[0]).toBe(localUs("2026-01-15T10:00"));
});

test("a statistic with a time in its name is not the time", async () => {
  const text = timed("Contact time (ms),Time (s)", ["500,0", "600,1", "700,2"]);
  expect((await readFile(text)).timesUs).toEqual([0, 1e6, 2e6]);
  expect((await readFile(timed("validated", [1, 1, 1]))).header.imported.times).toBe("assumed");
});

test("times that are too coarse to tell frames apart are said to be, and give way to --hz", async () => {
  const text = timed("time", Array(3).fill("2024-03-01 10:00"));
  expect((await readFile(text)).warnings).toEqual([expect.stringContaining("--hz")]);
  expect(await readFile(text, { hz: 10 })).toMatchObject({ ...clean, timesUs: [0, 100_000, 200_000] });
});

test("a time that steps back is said to", async () => {
  const { warnings } = await readFile(timed("millis", [5000, 5100, 20]));
  expect(warnings).toEqual([expect.stringContaining("steps back by 5.08 s at frame 2")]);
});

test("a night goes on through the hour that comes twice", async () => {
  vi.stubEnv("TZ", "Europe/Oslo");
  onTestFinished(() => vi.unstubAllEnvs());
  const times = ["02:59:59", "02:00:00", "03:00:00"].map((time) => `2025-10-26 ${time}`);
  expect(await readFile(timed("time", times))).toMatchObject({
    ...clean,
    timesUs: ["00:59:59", "01:00:00", "02:00:00"].map((time) => localUs(`2025-10-26T${time}Z`)),
  });
});

test("a row of means under the frames is no frame", async () => {
  expect(await readFile(`${timed("Frame", [1, 2, 3])}Mean,6,0.3,3,8,120,1\n`, { hz: 1 })).toMatchObject({
    cells: CELLS,
    damage: ['line 5: "Mean" is not a frame number'],
  });
});

test("a label after numbered cells is not one of them", async () => {
  const text = `A1,A2,A3,B1,B2,B3,posture\n${lines((cells) => `${cells},4`)}`;
  expect(await readFile(text, { ...SIZE, hz: 1 })).toMatchObject(clean);
});

test("each foot has its own absent cells", async () => {
  const text = "foot,t_s,R0C0,R0C1,R0C2\nL,0,,1,2\nR,0,3,4,\nL,1,,5,6\nR,1,7,8,\n";
  const { headers, damage, warnings } = await readFile(text);
  expect(headers.map((header) => header.calibrationConfiguration.absentCells)).toEqual([[0], [2]]);
  expect([damage, warnings]).toEqual([[], []]);
});

test.each([
  NAMES.replace(/C\d/g, "$& (mm Hg)"),
  NAMES.replace(/C\d/g, "$&（mmHg）"),
  `Pressure [mmHg]\n${NAMES}`,
])("the unit of %j", async (top) => {
  expect((await readFile(`${top}\n${lines(String)}`)).calibration.unit).toBe("mmHg");
});

const jsonOf = (...objects) => objects.map((each) => `${JSON.stringify(each)}\n`).join("");
const frame = (keys) => ({ ...keys, pressureMatrix: [[10, 20]] });
const calibrationTable = {
  conversionTable: [0, 100].map((digitalValue) => ({ digitalValue, mmHgValue: digitalValue / 10 })),
};

test.each([{ unit: "psi" }, { Unit: 0 }])("%j beside a conversion table does not undo it", async (shown) => {
  const text = jsonOf({ calibrationConfiguration: { calibrationTable, ...shown } }, frame());
  const read = async (options) => {
    const { calibration, frames } = await readFile(text, options);
    return [calibration.unit, ...calibration.apply(frames[0].cells)];
  };
  expect(await read()).toEqual(["mmHg", 1, 2]);
  expect(await read({ fileUnit: "kPa" })).toEqual(["kPa", 10, 20]);
});

test("a header key that means something else to matlink is kept aside", async () => {
  const keys = { summaryConfiguration: 3, derivedFrom: "a.json" };
  expect((await readFile(jsonOf(keys, frame()))).header.imported.header).toEqual(keys);
});

test.each([
  [
    ["00:00:01.5000000", "00:00:02"],
    [1_500_000, 2e6],
  ],
  [
    ["1700000000123", "1700000000124"],
    [1_700_000_000_123_000, 1_700_000_000_124_000],
  ],
])("the JSON times %j", async (times, timesUs) => {
  expect((await readFile(jsonOf(...times.map((time) => frame({ time }))))).timesUs).toEqual(timesUs);
});

test("a header that every frame repeats starts one recording", async () => {
  const each = frame({ recordedDataHeader: { softwareVersion: "1" } });
  expect((await readFile(jsonOf(each, each), { hz: 1 })).timesUs).toEqual([0, 1e6]);
});

test("what is not used is named", async () => {
  expect((await readFile(jsonOf(frame({ seq: 4 })), { hz: 1 })).warnings).toEqual([
    expect.stringContaining("not seq"),
  ]);
  const own = { format: "matlink/1", device: "a", recording: "b", rows: 1, cols: 2 };
  const text = jsonOf(own, frame({ seq: 0, dateTime: "2026-01-05T10:00Z" }));
  expect((await readFile(text, { fileUnit: "kPa" })).warnings).toEqual([
    expect.stringContaining("--file-unit is not used"),
  ]);
  await expect(readFile(jsonOf({ session: { pressureData: [frame()] } }))).rejects.toThrow(
    "inside another key",
  );
});

test.each([
  ["2026-01-15 오후 2:00:0$", "2026-01-15T14:00"],
  ["2026/1/15 下午 02:00:0$", "2026-01-15T14:00"],
  ["2026/01/15 午前 12:00:0$", "2026-01-15T00:00"],
  ["2026-01-15 PM 2:00:0$", "2026-01-15T14:00"],
  ["2026年1月15日 14:00:0$", "2026-01-15T14:00"],
  ["5.1.2026 14.00.0$", "2026-01-05T14:00"],
  ["15. tammikuuta 2026 klo 14.00.0$", "2026-01-15T14:00"],
  ["15 stycznia 2026 14:00:0$", "2026-01-15T14:00"],
  ["15 января 2026 г. 14:00:0$", "2026-01-15T14:00"],
  ["Thu Jan 15 2026 14:00:0$ GMT+0100 (Central European Standard Time)", "2026-01-15T13:00Z"],
])("the time %s", async (shape, first) => {
  const seconds = [0, 1, 2];
  const text = timed(
    "time",
    seconds.map((second) => shape.replace("$", second)),
  );
  const timesUs = seconds.map((second) => localUs(first) + second * 1e6);
  expect(await readFile(text)).toMatchObject({ ...clean, timesUs });
});

test.each(["Tijd (s)", "Czas [s]", "时间(s)"])("the heading %s is a time", async (heading) => {
  expect(await readFile(timed(heading, [0, 0.5, 1]))).toMatchObject({ ...clean, timesUs: [0, 500_000, 1e6] });
});

test("headings that name the column first place their cells", async () => {
  const { cells, header } = await readFile("c0r0,c0r1,c1r0,c1r1,c2r0,c2r1\n1,4,2,5,3,6\n", SIZE);
  expect([cells, header]).toMatchObject([[[1, 2, 3, 4, 5, 6]], SIZE]);
});

test("a heading that numbers each insole's cells from 1 is a heading", async () => {
  const text = `time[secs],1,2,3,1,2,3\n${lines((cells, seq) => `${seq / 2},${cells}`)}`;
  expect(await readFile(text, SIZE)).toMatchObject({ ...clean, timesUs: [0, 500_000, 1e6] });
});
