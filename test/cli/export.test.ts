import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { writeResult } from "../../cli/output.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { listDevices } from "../../core/recording/device-list.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { FORMAT_NAMES } from "../../formats/writers.ts";
import { filesOfSource } from "../../library/source-files.ts";
import { CALIBRATION, exportBytes, pressuresOf, run, runOf } from "../formats/writing/exporting.ts";
import { cellsFor, RECORDING, seqs, testFrames } from "../support/frames.ts";
import { matlink, startMatlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { openServedSink } from "../support/served-sink.ts";
import { writeSpool } from "../support/spools.ts";

async function folderWithSpool() {
  const cwd = scratchFolder();
  const description = { calibrationConfiguration: CALIBRATION };
  await writeSpool(new DiskFolder(join(cwd, "spool")), 300, { segmentAgeMs: 1000, description });
  return { cwd };
}

test("the options choose times, rate and values, and the extension chooses format and gzip", async () => {
  const here = await folderWithSpool();
  const args = "--from 2026-01-05T10:00:01Z --to 2026-01-05T10:00:02Z --every 500ms --values calibrated";
  const result = await matlink(["export", "spool", ...args.split(" "), "--output", "a.csv.gz"], here);
  expect(result).toEqual({ code: 0, stdout: "", stderr: "" });
  expect(String(gunzipSync(readFileSync(join(here.cwd, "a.csv.gz")))).split("\n")).toEqual([
    "device,recording,unit,seq,dateTime,R0C0,R0C1,R0C2,R1C0,R1C1,R1C2",
    `bed1,${RECORDING},kPa,100,2026-01-05T10:00:01.000Z,${pressuresOf(cellsFor(100))}`,
    `bed1,${RECORDING},kPa,150,2026-01-05T10:00:01.500Z,${pressuresOf(cellsFor(150))}`,
    "",
  ]);
});

test.each([
  ["parquet", "PAR1"],
  ["mcap", "\x89MCAP"],
  ["npy", "\x93NUMPY"],
  ["png", "\x89PNG"],
])("the built command writes %s, and reports a gap once on stderr", async (format, magic) => {
  const here = await folderWithSpool();
  rmSync(join(here.cwd, "spool", readdirSync(join(here.cwd, "spool")).sort()[1]));
  const { code, stderr } = await matlink(["export", "spool", "--output", `a.${format}`], here);
  expect([code, stderr.trim().split("\n")]).toEqual([0, [expect.stringContaining("frames 120-239: lost")]]);
  expect(readFileSync(join(here.cwd, `a.${format}`), "latin1").slice(0, magic.length)).toBe(magic);
});

test("a refusal midway exits 2, and leaves the old file as it was", async () => {
  const cwd = scratchFolder();
  const mixed = [run(0, 100), runOf([[1]], { recording: "r2", rows: 1, cols: 1 })];
  writeFileSync(join(cwd, "mixed.ndjson"), await exportBytes(mixed, "ndjson"));
  writeFileSync(join(cwd, "a.csv"), "old");
  const { code, stderr } = await matlink(["export", "mixed.ndjson", "--output", "a.csv"], { cwd });
  expect([code, stderr]).toEqual([2, expect.stringContaining("csv holds one size of frame")]);
  expect([readdirSync(cwd), readFileSync(join(cwd, "a.csv"), "utf8")]).toEqual([
    ["a.csv", "mixed.ndjson"],
    "old",
  ]);
});

test.each([
  [[".", "--output", "a.xlsx"], "--output: a.xlsx: no format has the extension .xlsx"],
  [[".", "--output", "a.csv", "--map", "mean"], "--map: is for png"],
])("export %j exits 2 and writes nothing", async (args, message) => {
  const cwd = scratchFolder();
  const { code, stderr } = await matlink(["export", ...args], { cwd });
  expect([code, stderr, readdirSync(cwd)]).toEqual([2, expect.stringContaining(message), []]);
});

test("a writer with a footer ends quietly when its reader goes away", async () => {
  const running = startMatlink(["export", "spool", "--format", "mcap"], await folderWithSpool());
  running.child.stdout.destroy();
  expect([await running.exited, running.stderr]).toEqual([0, ""]);
});

test("no output replaces a file in which PATH keeps its frames", async () => {
  const here = await folderWithSpool();
  mkdirSync(join(here.cwd, "data"));
  const kept = ["data/matlink.db", "data/matlink.db-wal", "data/matlink.db.csv"];
  for (const file of kept) writeFileSync(join(here.cwd, file), "");
  const data = join(here.cwd, "data");
  expect(filesOfSource(data)).toEqual([data, join(data, "matlink.db"), join(data, "matlink.db-wal")]);

  const segment = join("spool", readdirSync(join(here.cwd, "spool")).sort()[0]);
  const before = readFileSync(join(here.cwd, segment));
  for (const command of ["export", "simulate"]) {
    const { code, stderr } = await matlink([command, "spool", "--output", segment], here);
    expect([code, stderr]).toEqual([2, expect.stringContaining("is also being read")]);
  }
  expect(readFileSync(join(here.cwd, segment))).toEqual(before);
});

test("an option for files is not passed over in silence on a spool", async () => {
  const { code, stderr } = await matlink(["export", "spool", "--hz", "50"], await folderWithSpool());
  expect([code, stderr]).toEqual([0, expect.stringContaining("are for files, and are not used on a spool")]);
});

test("summary warns only of the gaps in its window, of a spool and of a file", async () => {
  const here = await folderWithSpool();
  rmSync(join(here.cwd, "spool", readdirSync(join(here.cwd, "spool")).sort()[1]));
  writeFileSync(join(here.cwd, "file"), await exportBytes([run(0, 120), run(240, 300)], "ndjson"));
  const results = await Promise.all(
    ["spool", "file"].flatMap((path) =>
      ["01", "02"].map((second) => matlink(["summary", path, "--to", `2026-01-05T10:00:${second}Z`], here)),
    ),
  );
  const told = expect.stringContaining("frames 120-239");
  expect(results.map(({ stderr }) => stderr)).toEqual(["", told, "", told]);
});

const EXTENT = "run from 2026-01-05T10:00:00.000Z to 2026-01-05T10:00:02.990Z";

/** The same 300 frames of bed1 as a spool, a store and a file. The last two have bed2 as well, for longer. */
async function folderWithSources() {
  const here = await folderWithSpool();
  const sink = await openServedSink({}, new SqliteStore(join(here.cwd, "data", "matlink.db"), "write"));
  await sink.record({}, testFrames(0, 300));
  await sink.record({ device: "bed2" }, testFrames(0, 400));
  await sink.close().then(() => sink.store.close());
  writeFileSync(
    join(here.cwd, "file"),
    await exportBytes([run(0, 300), run(0, 400, { device: "bed2" })], "ndjson"),
  );
  return here;
}

test("a mistyped --device exits 2 and lists the devices, whatever the command and the source", async () => {
  const here = await folderWithSources();
  const calls = [
    ["export data", "bed1, bed2"],
    ["export file --format csv", "bed1, bed2"],
    ["summary spool --json", "bed1"],
    ["verify data --sensor 1", "bed1, bed2"],
    ["simulate file", "bed1, bed2"],
  ];
  const results = await Promise.all(
    calls.map(([call]) => matlink([...call.split(" "), "--device", "bde1"], here)),
  );
  expect(results).toEqual(
    calls.map(([, devices]) => ({
      code: 2,
      stdout: "",
      stderr: expect.stringContaining(`has no recording of bde1. Give --device one of: ${devices}.`),
    })),
  );
});

test("of a fleet, the devices most like the mistyped one are listed", () => {
  const fleet = [...seqs(0, 500).map((bed) => `bed${bed}`), "ward7"];
  expect(listDevices(fleet, "Ward8")).toMatch(/^ward7(, bed\d+){19} and 481 more$/);
});

test("an empty window gives the extent, and fails wherever it would replace a file", async () => {
  const here = await folderWithSources();
  const files = ["a.ndjson", "a.npy", "a.png", "a.bin"];
  for (const file of files) writeFileSync(join(here.cwd, file), "old");
  const listing = readdirSync(here.cwd);
  const calls = [
    ["export data --output a.ndjson", 2],
    ["export file --output a.npy", 2],
    ["export spool --output a.png", 2],
    ["simulate spool --output a.bin", 2],
    ["export spool", 0],
    ["summary data --json", 0],
  ];
  const window = "--device bed1 --from 2026-02-01T00:00Z".split(" ");
  const results = await Promise.all(calls.map(([call]) => matlink([...call.split(" "), ...window], here)));
  expect(results).toMatchObject(calls.map(([, code]) => ({ code, stderr: expect.stringContaining(EXTENT) })));
  expect([results[4].stdout, JSON.parse(results[5].stdout).frames]).toEqual(["", 0]);
  expect(files.map((file) => readFileSync(join(here.cwd, file), "utf8"))).toEqual(files.map(() => "old"));
  expect(readdirSync(here.cwd)).toEqual(listing);
});

test.each(FORMAT_NAMES)("%s lets an empty selection be refused", async (format) => {
  const onEmpty = () => Promise.reject(new Error("refused"));
  await expect(exportBytes([run(0, 10)], format, { toUs: 1, onEmpty })).rejects.toThrow("refused");
});

test("an empty result, such as a capture of a silent port, replaces no file", async () => {
  const file = join(scratchFolder(), "capture");
  await writeResult("old", file);
  await writeResult(new Uint8Array(), file);
  expect(readFileSync(file, "utf8")).toBe("old");
});
