import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { COMMANDS } from "../../cli/command-table.ts";
import { checkEachMat } from "../../cli/config/mat-list.ts";
import { checkSettings } from "../../cli/config/settings.ts";
import { matlink, startMatlink, until } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

function folderWith(yaml) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "mats.yaml"), yaml);
  return { cwd };
}

async function settingsOf(yaml, flags = {}) {
  const config = join(folderWith(yaml).cwd, "mats.yaml");
  const { options: keys, required } = COMMANDS.gateway;
  const checked = await checkSettings({ keys, required, flags: { config, ...flags }, environment: {} });
  const settings = await checkEachMat(checked, async (mat) => mat.settings);
  expect(checked.problems).toEqual([]);
  return settings;
}

const WARD = `
spool: spools
spool-max: 9GB
profile: m1616
mats:
  - device: 007
    source: /dev/a
  - { device: bed2, source: /dev/b, profile: vitac }
  - device: chair
    source: /dev/c
    spool: elsewhere
    spool-max: 1GB
`;

test("mats inherit the options above them, with a folder each and a share of the cap", async () => {
  expect(await settingsOf(WARD)).toMatchObject([
    { device: "007", profile: "m1616", spool: join("spools", "007"), spoolMax: 4.5e9 },
    { device: "bed2", profile: "vitac", spool: join("spools", "bed2"), spoolMax: 4.5e9 },
    { device: "chair", profile: "m1616", spool: "elsewhere", spoolMax: 1e9 },
  ]);
});

test("--device chooses one mat and leaves it the same share, and any other flag wins", async () => {
  expect(await settingsOf(WARD, { device: "bed2", profile: "gd32" })).toMatchObject([
    { device: "bed2", profile: "gd32", spool: join("spools", "bed2"), spoolMax: 4.5e9 },
  ]);
});

test("the problems of every mat are reported at once, and an inherited one only once", async () => {
  const here = folderWith(`spool: s
codec: zip
mats:
  - device: a
    source: port
    profile: text
    rows: 4
  - device: a
    source: other
    http: 80
  - source: port
    rowz: 3
`);
  const { code, stderr } = await matlink(["gateway", "--config", "mats.yaml"], here);
  expect([code, readdirSync(here.cwd)]).toEqual([2, ["mats.yaml"]]);
  expect(stderr.trim().split("\n").slice(1)).toEqual(
    [
      "line 2: codec: must be",
      "line 10: http: is for the whole gateway",
      "line 12: rowz: is not a known key",
      "line 11: this mat has no device",
      "line 4: --cols: is required",
      "line 8: device: a is listed twice",
      "line 11: source: port is also the port of a",
    ].map((text) => expect.stringContaining(text)),
  );
});

test.each([
  ["mats: []", "must be a list"],
  ["mats:\n  bed1:\n    source: simulated", "must be a list"],
  [
    "spool: s\nmats:\n- {device: a, source: simulated, spool: s}\n- {device: b, source: simulated}",
    "overlaps the spool of a",
  ],
])("%j is refused", async (yaml, message) => {
  const result = await matlink(["gateway", "--config", "mats.yaml"], folderWith(yaml));
  expect(result).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
});

test("one process records two mats, and the API tells them apart", async () => {
  const here = folderWith(`source: simulated
spool: spool
http: 0
mats:
  - { device: bed, rows: 8, cols: 4 }
  - { device: chair, rows: 2, cols: 2 }
`);
  const gateway = startMatlink(["gateway", "--config", "mats.yaml"], here);
  await gateway.says(/(Recording[\s\S]*){2}/);
  const [api] = /http:\S+\/api/.exec(gateway.stderr);
  const get = async (route) => (await fetch(`${api}/${route}`)).json();
  await until(async () => (await get("summary?device=chair")).frames > 0);
  expect((await get("summary?device=chair")).device).toBe("chair");
  expect((await get("status?device=bed")).mat.rows).toBe(8);
  expect((await get("status")).mats.map(({ device }) => device)).toEqual(["bed", "chair"]);
  expect([(await fetch(`${api}/summary`)).status, (await fetch(`${api}/status?device=sofa`)).status]).toEqual(
    [400, 404],
  );

  expect(await gateway.stop()).toBe(0);
  for (const device of ["bed", "chair"]) {
    const { frames } = JSON.parse((await matlink(["verify", `spool/${device}`, "--json"], here)).stdout);
    expect(gateway.stderr.replaceAll(",", "")).toContain(`[${device}] Stopped: ${frames} frame`);
  }
  expect((await matlink(["verify", "spool"], here)).stderr).toContain(join("spool", "chair"));
});
