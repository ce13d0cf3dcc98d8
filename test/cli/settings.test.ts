import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { COMMANDS } from "../../cli/command-table.ts";
import { resolveMat } from "../../cli/config/mat-settings.ts";
import { checkSettings } from "../../cli/config/settings.ts";
import { calibrationDoubts, spoolProblems } from "../../cli/gateway/plan-mats.ts";
import { scratchFolder } from "../support/scratch.ts";

function fileOf(content) {
  const path = join(scratchFolder(), "matlink.yaml");
  writeFileSync(path, content);
  return path;
}

const check = (flags, environment = {}) =>
  checkSettings({ keys: COMMANDS.gateway.options, required: [], flags, environment });

test("a flag wins, then the variable, then the file, then the default", async () => {
  const config = fileOf("device: from-file\nspool: from-file\nspool-max: 1.5 GB\n");
  const environment = {
    MATLINK_DEVICE: "from-variable",
    MATLINK_SPOOL: "from-variable",
    MATLINK_CONFIG: config,
  };
  const { settings, problems } = await check({ device: "from-flag" }, environment);
  expect(problems).toEqual([]);
  expect(settings).toMatchObject({
    device: "from-flag",
    spool: "from-variable",
    spoolMax: 1.5e9,
    batchFrames: 100,
  });
});

test("every problem is reported at once, each with its key and where it came from", async () => {
  const config = fileOf(
    "spoolMax: lots\nbrokr: x\nbroker: http://me:secret@host\ncalibrationConfiguration:\n  unit: kg\n  cellPitchMm: -1\n",
  );
  const { problems } = await check({ config, rows: "1.5" }, { MATLINK_CODEC: "zip" });
  expect(problems.map((problem) => problem.replace(config, "FILE"))).toEqual([
    "FILE, line 2: brokr: is not a known key",
    '--rows: must be a whole number from 1 to 65536, not "1.5"',
    "FILE, line 4: calibrationConfiguration: unit: must be counts, kPa or mmHg, or another unit of pressure such as psi or N/cm2",
    "FILE, line 4: calibrationConfiguration: cellPitchMm: must be more than 0",
    'FILE, line 1: spoolMax: must be a size such as 20GB, at least 100kB, not "lots"',
    "FILE, line 3: broker: must be a URL such as mqtt://broker.local:1883",
    expect.stringMatching(/^MATLINK_CODEC: must be .*plain.*, not "zip"$/),
  ]);
});

const YAML = "# Süd\ndevice: 007\nSPOOL_MAX: 2gb\nhttp: 8080\ndata: for-the-sink\nbroker:\n";

test.each([
  ["UTF-8", YAML],
  ["Notepad's BOM and CRLF", `\uFEFF${YAML.replaceAll("\n", "\r\n")}`],
  ["UTF-16", Buffer.from(`\uFEFF${YAML}`, "utf16le")],
  ["Latin-1 in a comment", Buffer.from(YAML, "latin1")],
])("a file in %s gives the same settings", async (_, content) => {
  const { settings, problems } = await check({ config: fileOf(content) });
  expect(problems).toEqual([]);
  expect(settings).toMatchObject({ device: "007", spoolMax: 2e9, http: { host: "127.0.0.1", port: 8080 } });
});

test.each([
  [Buffer.from("spool: Süd\n", "latin1"), "line 1: not UTF-8"],
  ["device=bed1\n", 'expected lines of the form "key: value"'],
  ["device: a\ndevice: b\n", "line 2: Map keys must be unique"],
  ["spool-max: 1GB\nspoolMax: 2GB\n", "line 2: spoolMax: is given twice"],
  ["device: [a, b]\n", "device: needs a single value"],
  ["representationConfiguration: &a\n  self: *a\n", "line 1: Converting circular structure"],
])("a bad file gets a message that names the cause (%#)", async (content, message) => {
  expect((await check({ config: fileOf(content) })).problems).toEqual([expect.stringContaining(message)]);
});

async function matOf(flags) {
  const checked = await check({ source: "/dev/mat", ...flags });
  return { mat: await resolveMat(checked), problems: checked.problems };
}

test("--rows, --cols and --baud resize a profile, built in or from a file", async () => {
  expect((await matOf({ profile: "m1616", rows: "32" })).mat.profile).toMatchObject({
    rows: 32,
    cols: 16,
    baud: 115_200,
  });
  const profile = fileOf("framing: binary\nrows: 4\ncols: 4\nheader: 55\ncell: u8\n");
  expect((await matOf({ profile, baud: "9600" })).mat.profile).toMatchObject({
    header: [0x55],
    rows: 4,
    baud: 9600,
  });
});

test("a profile's problems name the key or the flag that settles them", async () => {
  expect((await matOf({ profile: "text", rows: "4" })).problems).toEqual([
    "--cols: is required, as profile text does not give it",
  ]);
  const profile = fileOf("framing: binary\nrows: 4\ncols: 4\nheader: AA 5\ncell: u24\nchecksun: sum8\n");
  expect((await matOf({ profile })).problems).toEqual([
    expect.stringContaining("header: must be hex bytes"),
    expect.stringContaining("cell: must be u8"),
    expect.stringContaining("checksun: is not a known key"),
  ]);
});

test("a profile file may be typed loosely, where that has only one meaning", async () => {
  const profile = fileOf(
    'Framing: Binary\nrows: "4"\ncols: 4\npoll: 01\nflip-x: yes\nFLIP_Y: Off\ncell: U16BE\nheader: 1e55\n',
  );
  expect((await matOf({ profile })).mat.profile).toMatchObject({
    rows: 4,
    poll: Uint8Array.of(1),
    flipX: true,
    flipY: false,
    cell: "u16be",
    header: [0x1e, 0x55],
  });
});

test("a header written as a list is refused, not left out", async () => {
  const profile = fileOf("framing: binary\nrows: 4\ncols: 4\nheader: [0xAA, 0x55]\nfooter: 0A\ncell: u8\n");
  expect((await matOf({ profile })).problems).toEqual([expect.stringContaining("header: must be hex bytes")]);
});

test("a profile's key in the configuration is sent to the profile", async () => {
  expect((await check({ config: fileOf("flip-x: true\n") })).problems).toEqual([
    expect.stringContaining("line 1: flip-x: belongs in a profile"),
  ]);
});

test("a folder given as a file is called one", async () => {
  const config = scratchFolder();
  expect((await check({ config })).problems).toEqual([`${config}: is a folder. Give the path of a file`]);
});

test("a sink's data folder is no spool, but a spool that a sink has strayed into still is", () => {
  const spool = scratchFolder();
  writeFileSync(join(spool, "matlink.db"), "");
  expect(spoolProblems({ spool })).toEqual([expect.stringContaining("is a sink's data folder")]);
  expect(spoolProblems({ spool: join(spool, "matlink.db", "s") })).toEqual([
    expect.stringContaining("is a file"),
  ]);
  writeFileSync(join(spool, "cursor.json"), "");
  expect(spoolProblems({ spool })).toEqual([]);
});

test("a misspelt key of the calibration is named, and another program's keys are not", async () => {
  const doubtsOf = async (keys) =>
    calibrationDoubts([await check({ config: fileOf(`calibrationConfiguration: {${keys}}`) })]);
  expect(await doubtsOf("unit: kPa, cellPitch: 25")).toEqual([
    expect.stringContaining("calibrationConfiguration: cellPitch: kept in each header, but not applied"),
  ]);
  expect(await doubtsOf("unit: kPa, cellPitchMm: 25")).toEqual([]);
  const points = "[{digitalValue: 0, mmHgValue: 0}, {digitalValue: 9, mmHgValue: 1}]";
  expect(await doubtsOf(`name: x, calibrationTable: {conversionTable: ${points}}`)).toEqual([]);
});

test("a tab in the indentation is named, with its line", async () => {
  const config = fileOf("device: a\ncalibrationConfiguration:\n  unit: kPa\n\tcellPitchMm: 25\n");
  expect((await check({ config })).problems).toEqual([
    `${config}, line 4: is indented with a tab. Use spaces.`,
  ]);
});
