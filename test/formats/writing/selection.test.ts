import { expect, test } from "vitest";
import { UsageError } from "../../../core/errors.ts";
import { calibrationOf } from "../../../core/recording/calibration.ts";
import { chooseFormat, exportSource, FORMAT_NAMES } from "../../../formats/writers.ts";
import { cellsFor, collect, NAME, RECORDING, START_US, seqs, testFrames } from "../../support/frames.ts";
import { parseNdjson } from "../../support/processes.ts";
import {
  CALIBRATION,
  exportBytes,
  exportFile,
  pressuresOf,
  readBack,
  run,
  runOf,
  sourceOf,
} from "./exporting.ts";

const linesOf = async (entries, options) =>
  parseNdjson(String(await exportBytes(entries, "ndjson", options)));
const calibrated = { calibrationConfiguration: CALIBRATION };
const gap = (range) => ({ kind: "gap", name: NAME, state: "pending", range });

test.each([
  ["night.csv", "csv"],
  ["NIGHT.CSV.GZ", "csv"],
  ["a.b/night.2026.parquet", "parquet"],
  ["night.jsonl", "ndjson"],
  ["night.gz", "ndjson"],
  ["a.csv/night", "ndjson"],
  ["night-10.30", "ndjson"],
])("%s is written as %s", (file, format) => {
  expect(chooseFormat(file)).toBe(format);
});

test("an unknown extension needs a format, and gzip is refused where readers cannot undo it", () => {
  expect(() => chooseFormat("night.xlsx")).toThrow("no format has the extension .xlsx");
  expect(chooseFormat("night.txt", "csv")).toBe("csv");
  expect(() => chooseFormat("night.parquet.gz")).toThrow("Leave out .gz");
});

test("a calibrated export is not calibrated again when it is read back", async () => {
  const file = await exportFile([run(0, 3, { ...calibrated, ward: 7 })], "ndjson", { values: "calibrated" });
  const [{ header, frames }] = await collect(readBack(file).entries());
  const calibration = calibrationOf(header.fields.calibrationConfiguration, header.fields);
  expect(calibration).toMatchObject({ unit: "kPa", cellAreaCm2: 5 });
  expect(frames.map(({ cells }) => [...calibration.apply(cells)])).toEqual(
    seqs(0, 3).map((seq) => pressuresOf(cellsFor(seq))),
  );
  expect(header.fields).toMatchObject({ ward: 7, derivedFrom: [{ recording: RECORDING, calibrated: true }] });

  const [, ...again] = await linesOf(readBack(file), { values: "calibrated" });
  expect(again.map(({ pressureMatrix }) => pressureMatrix.flat())).toEqual(
    frames.map(({ cells }) => [...cells]),
  );
});

test("changed frames get a recording id of their own, the same each time", async () => {
  const changes = [
    {},
    { values: "calibrated" },
    { everyMs: 100 },
    { everyMs: 200 },
    { everyMs: 100, fromUs: START_US + 100_000 },
  ];
  const ids = () =>
    Promise.all(
      changes.map(async (options) => (await linesOf([run(0, 30, calibrated)], options))[0].recording),
    );
  const first = await ids();
  expect(first[0]).toBe(RECORDING);
  expect(new Set(first).size).toBe(changes.length);
  expect(await ids()).toEqual(first);
});

test.each([
  [{}, "it has no table"],
  [{ rebuilt: true }, "its header is damaged"],
  [{ calibrationConfiguration: { ...CALIBRATION, tare: [1] } }, "tare: has 1 values"],
])("values that cannot be calibrated stay in counts, with one warning (%#)", async (fields, reason) => {
  const warnings = [];
  const entries = [run(0, 2, fields), run(2, 4, fields)];
  const lines = await linesOf(entries, { values: "calibrated", onWarning: (text) => warnings.push(text) });
  expect(lines).toEqual(await linesOf(entries));
  expect(warnings).toEqual([expect.stringContaining(`stays in counts: ${reason}`)]);
});

test("a downsampled recording reads back with its real gaps and no others", async () => {
  const file = await exportFile([run(0, 15), run(15, 30), gap([30, 55]), run(55, 71)], "ndjson", {
    everyMs: 100,
  });
  const entries = await collect(readBack(file).entries());
  expect(entries.map(({ kind }) => kind)).toEqual(["frames", "gap", "frames"]);
  expect(
    entries.flatMap(({ frames = [] }) => frames.map(({ timeUs, cells }) => ({ timeUs, cells }))),
  ).toEqual(
    [0, 10, 20, 55, 60, 70].map((seq) => ({ timeUs: START_US + seq * 10_000, cells: cellsFor(seq) })),
  );
});

test("recordings whose runs take turns are each downsampled", async () => {
  const entries = seqs(0, 4).flatMap((step) =>
    ["left", "right"].map((device) => run(5 * step, 5 * step + 5, { device })),
  );
  const rows = String(await exportBytes(entries, "csv", { everyMs: 100 }))
    .trim()
    .split("\n")
    .slice(1);
  expect(rows.map((row) => row.split(",")).map(([device, , , seq]) => device + seq)).toEqual([
    "left0",
    "right0",
    "left10",
    "right10",
  ]);
});

const smaller = { ...runOf([[1, 2]], { recording: "r2", rows: 1, cols: 2 }) };

test.each([
  [
    "csv",
    smaller,
    "csv holds one size of frame, and there are both 2×3 and 1×2. The change comes at 2026-01-05T10:00:00.000Z",
  ],
  ...["npy", "png"].map((format) => [
    format,
    run(0, 1, { recording: "r2", imported: { format: "xsensor", times: "dated", sensor: "Left" } }),
    'both "unnamed" and "Left". Choose one with --sensor',
  ]),
  ["npy", smaller, "npy holds one size of frame"],
  ["npy", run(0, 1, { device: "bed2" }), "Name one device, such as bed1 or bed2"],
  ["npy", run(0, 1, { recording: "r2", calibrationConfiguration: { unit: "kPa" } }), "both counts and kPa"],
])("%s refuses what it cannot hold (%#)", async (format, second, message) => {
  const error = await exportBytes([run(0, 1), second], format).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(UsageError);
  expect(error.message).toContain(message);
});

test("npy holds the frames that it counted, and reports a gap once, while a sink takes in more", async () => {
  const before = [run(0, 10), gap([10, 20]), run(20, 25), run(25, 30)];
  const flaws = [];
  const growing = sourceOf(before, [run(0, 22), run(22, 40), run(0, 5, { recording: "r2" })]);
  const bytes = await exportBytes(growing, "npy", { onFlaw: (flaw) => flaws.push(flaw) });
  expect(bytes).toEqual(await exportBytes(before, "npy"));
  expect(flaws).toEqual([gap([10, 20])]);
});

test("npy fails if frames go between its two readings", async () => {
  await expect(exportBytes(sourceOf([run(0, 10)], [run(5, 10)]), "npy")).rejects.toThrow("some were gone");
});

test.each(FORMAT_NAMES)("%s refuses a frame that cannot be stored", async (format) => {
  await expect(exportBytes([runOf([[0, 0, 0, 0, Number.NaN, 0]])], format)).rejects.toThrow(
    "frame 0: pressureMatrix[1][1]: not a number that can be stored: NaN",
  );
});

test.each([...FORMAT_NAMES.map((format) => [format]), ["csv", 2 * START_US]])(
  "%s stops reading when it is told to (%#)",
  async (format, fromUs) => {
    const stop = new AbortController();
    let read = 0;
    async function* entries() {
      const { header } = run(0, 1);
      for (; read < 1000; read++) {
        if (read === 3) stop.abort();
        yield { kind: "frames", header, frames: testFrames(read, read + 1) };
      }
    }
    const chunks = exportSource({ ...sourceOf([]), entries }, { format, fromUs, signal: stop.signal });
    await expect(collect(chunks)).rejects.toThrow("aborted");
    expect(read).toBe(3);
  },
);
