/** Settings that are valid, and must either do what was meant or draw a warning. */
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { COMMANDS } from "../../cli/command-table.ts";
import { checkSettings } from "../../cli/config/settings.ts";
import { planMats, withSharedCells } from "../../cli/gateway/plan-mats.ts";
import { OPTIONS } from "../../cli/options/option-table.ts";
import { summarySettingsIn } from "../../cli/options/shared-options.ts";
import { FrameMeasurer } from "../../core/summary/frame-measurer.ts";
import { flashCard } from "../support/cards.ts";
import { matlink, parseNdjson, startMatlink, until } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

function folderWith(files) {
  const cwd = scratchFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), text);
  }
  const options = { cwd, env: { HOME: join(cwd, "home") } };
  return { cwd, options, run: (line) => matlink(line.split(" "), options) };
}

function checkFile(yaml, command = "gateway") {
  const config = join(folderWith({ "c.yaml": yaml }).cwd, "c.yaml");
  const call = { keys: COMMANDS[command].options, required: [], flags: { config } };
  return checkSettings({ ...call, environment: { HOME: "/home/pi" } });
}

async function plan(yaml) {
  const checked = await checkFile(
    `source: simulated\nspool: s\n${yaml.includes("mats:") ? "" : "device: a\n"}${yaml}`,
  );
  const plans = await planMats(checked);
  return {
    plans,
    settings: plans[0].settings,
    problems: checked.problems,
    doubts: [...new Set(checked.doubts)],
  };
}

const TABLE = [
  [0, 0],
  [4095, 53],
];
const SHARED = { unit: "kPa", table: TABLE, cellPitchMm: 25, contactThreshold: 2 };
const KPA = `calibrationConfiguration: ${JSON.stringify(SHARED)}\n`;
const dotNet = (mmHgValue) => ({
  calibrationTable: {
    conversionTable: [
      { digitalValue: 0, mmHgValue: 0 },
      { digitalValue: 9, mmHgValue },
    ],
  },
});
const listed = (shared, own, more = "") =>
  `calibrationConfiguration: ${JSON.stringify(shared)}\nmats:\n- {device: a, ${more}calibrationConfiguration: ${JSON.stringify(own)}}\n`;

test.each([
  ["one key", SHARED, { contactThreshold: 1 }, { ...SHARED, contactThreshold: 1 }],
  ["a tare", { ...SHARED, tare: [1, 1] }, { tare: [3, 4] }, { ...SHARED, tare: [3, 4] }],
  ["a pitch, under a shared tare", { tare: [1, 2] }, { cellPitchMm: 9 }, { tare: [1, 2], cellPitchMm: 9 }],
  [
    "a table",
    SHARED,
    {
      table: [
        [0, 0],
        [9, 9],
      ],
    },
    {
      ...SHARED,
      table: [
        [0, 0],
        [9, 9],
      ],
    },
  ],
  [
    "its unit",
    SHARED,
    { unit: "KPA", table: null, contactThreshold: 1 },
    { unit: "kPa", contactThreshold: 1, cellPitchMm: 25 },
  ],
  ["a null", SHARED, { table: null }, { unit: "kPa", cellPitchMm: 25, contactThreshold: 2 }],
  ["nothing", SHARED, {}, {}],
  [
    "a .NET table",
    { ...SHARED, contactThreshold: undefined },
    dotNet(7),
    {
      ...dotNet(7),
      unit: "mmHg",
      table: [
        [0, 0],
        [9, 7],
      ],
      cellPitchMm: 25,
    },
  ],
  ["counts, under a .NET table", dotNet(7), { unit: "counts", table: null }, { unit: "counts" }],
])("a mat's own calibration with %s", async (_, shared, own, merged) => {
  const { settings, problems, doubts } = await plan(listed(shared, own, "rows: 1, cols: 2, "));
  expect([settings.calibrationConfiguration, problems, doubts]).toEqual([merged, [], []]);
});

test("a block that names its unit gives the pressures that it gave in the first release", async () => {
  const { settings } = await plan(listed({ ...SHARED, deadCells: [1] }, { unit: "kPa" }));
  expect(settings.calibrationConfiguration).toEqual({ unit: "kPa", cellPitchMm: 25 });
});

test("a shared tare that does not fit is left out, also where the size is heard only later", async () => {
  const shared = { ...SHARED, tare: [1, 2] };
  const known = await plan(listed(shared, { contactThreshold: 2 }));
  expect([known.settings.calibrationConfiguration, known.problems]).toEqual([SHARED, []]);
  expect(known.doubts).toEqual([expect.stringContaining("a goes without the shared tare")]);

  const [heard] = (await plan(listed(shared, { contactThreshold: 2 }, "source: /dev/mat, "))).plans;
  const at = (cols) => withSharedCells(heard, { rows: 1, cols }, () => {}).settings.calibrationConfiguration;
  expect([heard.mat.calibration, at(2), at(3)]).toEqual([SHARED, shared, SHARED]);
});

test.each([
  ["cell-pitch: 25", /line 4: cell-pitch: .*cellPitchMm under calibrationConfiguration/],
  ["unit: kPa", /unit: .*under calibrationConfiguration/],
  ["table: t.csv", /table: .*calibrate --table/],
  ["keep-frames: 30d", /keep-frames: .*keep-history/],
  ["keep-summaries: 1y", /keep-summaries: .*sink's file/],
  ["broker-port: 1884", /broker-port: .*one URL/],
  ["hz: 10", /hz: has no effect/],
  ["port: /dev/ttyUSB0", /port: .*source/],
  ["duration: 8h", /duration: .*until it is stopped/],
  ["check: true", /check: .*without recording/],
  ["yes: true", /yes: .*erase/],
  ["keep-history: 7d", /--keep-history: no effect without a --broker/],
  ["data: d\nmats:\n- {device: a, keep-frames: 7d}", /line 5: keep-frames: .*keep-history/],
  ["mats:\n- {device: a, stale-after: 1h}", /stale-after: .*only above mats/],
  ["representationConfiguration: {rotate: 90}", /rotate: .*Did you mean rotateDegrees/],
  ["representationConfiguration: {RotateDegrees: 90}", /Did you mean rotateDegrees/],
  ["representationConfiguration: {mirror: true}", /mirror: .*not applied/],
  ["representationConfiguration: {rotateDegrees: 45}", /45 is not applied/],
  ["representationConfiguration: {flip: x}", /flip: "x" is not applied/],
  ["representationConfiguration: {fullScale: 60 kPa}", /fullScale: "60 kPa" is not applied/],
  ["calibrationConfiguration: {flip: both}", /belongs under representationConfiguration/],
  ["calibrationConfiguration: {cellPitchMm: 0.025}", /is in millimetres/],
  [`calibrationConfiguration: ${JSON.stringify({ ...dotNet(9), pitch: 25 })}`, /Did you mean cellPitchMm/],
  [listed(SHARED, { contactThreshold: 90 }), /no cell can be above 90 kPa/],
  [listed(SHARED, { unit: "mmHg" }), /without the shared table, contactThreshold/],
  [listed({ ...SHARED, deadCells: [5] }, { unit: "kPa" }), /without the shared .*deadCells/],
  ["hold-limit: 2", /hold-limit: .*2 seconds/],
  ["hold-limit: 120", /120 seconds/],
  ["hold-limit: 7200000", /7200000ms/],
  ["stale-after: 5", /5 seconds/],
  ["batch-latency: 500", /500 seconds.*500ms/],
  ["spool-min-free: 500", /500 bytes/],
  ["spool-max: 500000", /500000 bytes/],
  ["occupied-share: 1", /100% of the cells/],
  [`${KPA}threshold: 32`, /threshold: .*240 mmHg/],
  [`${KPA}threshold: 60 kPa`, /the table ends at 53 kPa/],
  ["calibrationConfiguration: {unit: mmHg}\nthreshold: 4.3", /4.3kPa/],
  ["mats:\n- {device: a, spool: ~pi/s}", /spool: .*not expanded/],
  ["mats:\n- {device: a, spool: /home/$USER/s}", /spool: .*not expanded/],
])("%j starts, with one warning", async (yaml, doubt) => {
  expect(await plan(yaml)).toMatchObject({ problems: [], doubts: [expect.stringMatching(doubt)] });
});

test.each([
  "data: d\nkeep-frames: 30d\nbroker-port: 1884",
  "stale-after: 10min\nformat: csv\nfrom: 2026-01-05\ntimeout: 5min\njson: true\ncheck: false",
  "hold-limit: 2s\nbatch-latency: 2\nspool-min-free: 0\noccupied-share: 60%",
  "hold-limit: 7200\nthreshold: 300",
  `${KPA}threshold: 32 kPa`,
  "representationConfiguration: {threshold: 100, rotateDegrees: -90, flip: 0}",
])("%j draws no warning", async (yaml) => {
  expect(await plan(yaml)).toMatchObject({ problems: [], doubts: [] });
});

test("a sink doubts a gateway's keys, unless the file is a gateway's too", async () => {
  const doubtsOf = async (yaml) => (await checkFile(`data: d\nkeep-history: 7d\n${yaml}`, "sink")).doubts;
  expect(await doubtsOf("")).toEqual([expect.stringMatching(/keep-history: .*keep-frames/)]);
  expect(await doubtsOf("source: simulated")).toEqual([]);
});

test("every option that is a path has its home expanded", async () => {
  const keys = Object.keys(OPTIONS).filter((key) => /\b(FILE|DIR|PATH)\b|^PORT$/.test(OPTIONS[key].value));
  for (const home of ["~", "$HOME", "$\u007BHOME}"]) {
    const flags = Object.fromEntries(keys.map((key) => [key, `${home}/x`]));
    const { settings } = await checkSettings({
      keys,
      required: [],
      flags,
      environment: { HOME: "/home/pi" },
    });
    expect(settings).toEqual(Object.fromEntries(keys.map((key) => [key, "/home/pi/x"])));
  }
  expect(keys).toContain("spool");
});

test("a threshold is converted to each recording's unit, and a bare one is doubted once", () => {
  const measurer = (unit, overrides) =>
    new FrameMeasurer(
      { device: "a", recording: "r", rows: 1, cols: 1, calibrationConfiguration: { unit } },
      overrides,
    );
  const usual = summarySettingsIn({ threshold: { amount: 32, unit: "mmHg" } });
  expect(measurer("psi", usual).threshold).toBeCloseTo(0.61878, 5);
  // Kept partials then serve, and outlive their frames.
  expect(measurer("kPa", usual).id).toBe(measurer("kPa").id);
  expect(measurer("counts", usual).id).not.toBe(measurer("counts").id);

  const warnings = [];
  const bare = summarySettingsIn({ threshold: 32 }, { warn: (line) => warnings.push(line) });
  for (const unit of ["mmHg", "kPa", "kPa", "counts"]) expect(measurer(unit, bare).threshold).toBe(32);
  expect(warnings).toEqual([expect.stringContaining("240 mmHg")]);
});

async function record({ options, run }, ...spools) {
  const gateway = startMatlink(["gateway", "--config=~/c.yaml"], options);
  await gateway.says(new RegExp(`(Recording[\\s\\S]*){${spools.length}}`));
  for (const spool of spools) await until(async () => (await run(`export ${spool}`)).stdout.includes("\n{"));
  expect(await gateway.stop()).toBe(0);
  return gateway.stderr;
}

test("a ward's file records what was meant, and readers convert a threshold too", async () => {
  const here = folderWith({
    "home/c.yaml": `source: simulated\nrows: 2\ncols: 2\nspool: ~/spool\nthreshold: 45 mmHg\nhold-limit: 2\n${KPA}
representationConfiguration: {rotateDegrees: 90}
mats:
  - {device: bed, calibrationConfiguration: {contactThreshold: 1}, representationConfiguration: {flip: both}}
  - {device: chair, calibrationConfiguration: {}, threshold: 200 counts}
`,
  });
  const log = await record(here, "home/spool/bed", "home/spool/chair");
  expect(log.match(/WARN.*/g)).toEqual([expect.stringContaining("hold-limit: 2 has no unit")]);
  expect(existsSync(join(here.cwd, "~"))).toBe(false);
  const [header] = parseNdjson((await here.run("export home/spool/bed")).stdout);
  expect(header).toMatchObject({
    calibrationConfiguration: { ...SHARED, contactThreshold: 1 },
    representationConfiguration: { rotateDegrees: 90, flip: "both" },
    summaryConfiguration: { threshold: expect.closeTo(5.9995, 4) },
  });
  const summary = await here.run("summary home/spool/bed --json --threshold 60mmHg");
  expect(JSON.parse(summary.stdout).threshold).toBeCloseTo(7.9993, 4);
  for (const line of [
    "summary home/spool/chair",
    "export home/spool/chair --output m.png",
    "gateway --check --config home/c.yaml",
  ]) {
    const stderr = expect.stringMatching(/4 kPa cannot be applied to chair.*in counts/);
    expect(await here.run(`${line} --threshold 4kPa`)).toMatchObject({ code: 2, stderr });
  }
});

test("a spool in a folder that is named ~ stays in use", async () => {
  const yaml = "source: simulated\nrows: 2\ncols: 2\ndevice: a\nspool: ~/spool\n";
  const here = folderWith({ "home/c.yaml": yaml, "~/spool/earlier": "" });
  expect(await record(here, "~/spool")).toContain(`uses ${join(here.cwd, "~/spool")}, which exists`);
  expect(existsSync(join(here.cwd, "home/spool"))).toBe(false);
});

test("--check, doctor and provision warn alike, and provision takes ~ only for this machine's files", async () => {
  const { cwd, run } = folderWith({
    "c.yaml": "source: simulated\ndevice: a\ncell-pitch: 25\nformat: csv\n",
    "home/pw": "hunter2",
  });
  flashCard(join(cwd, "boot"), {});
  const provision = "provision boot --config c.yaml --package none";
  const [check, doctor, card] = await Promise.all([
    run("gateway --check --config c.yaml --spool s"),
    run("doctor --config c.yaml --spool s --json"),
    run(`${provision} --broker mqtt://broker.invalid --password-file=~/pw`),
  ]);
  const doubt = expect.stringContaining("line 3: cell-pitch: has no effect");
  expect([check, card]).toMatchObject([
    { code: 0, stderr: doubt },
    { code: 0, stderr: doubt },
  ]);
  expect(check.stderr).toContain("for other commands: cell-pitch, format");
  expect(JSON.parse(doctor.stdout).checks).toContainEqual({
    check: "configuration",
    outcome: "pass",
    found: doubt,
  });
  expect(readFileSync(join(cwd, "boot/matlink/password-file"), "utf8")).toBe("hunter2");
  const stderr = expect.stringContaining("~/spool is not a full path on the Pi");
  expect(await run(`${provision} --spool=~/spool`)).toMatchObject({ code: 2, stderr });
});

test("calibrate leaves a mat with what it borrowed, and without what it went without", async () => {
  const shared = { cellPitchMm: 25, tare: [1, 2], deadCells: [1] };
  const { cwd, run } = folderWith({
    "c.yaml": listed(shared, { deadCells: null }, "rows: 1, cols: 2, "),
    "t.csv": "counts,kPa\n0,0\n4095,53\n",
  });
  expect((await run("calibrate --config c.yaml --table t.csv")).code).toBe(0);
  const { settings, problems, doubts } = await plan(readFileSync(join(cwd, "c.yaml"), "utf8"));
  expect([settings.calibrationConfiguration, problems, doubts]).toEqual([
    { cellPitchMm: 25, tare: [1, 2], unit: "kPa", table: TABLE },
    [],
    [],
  ]);
});
