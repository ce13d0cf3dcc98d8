import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { COMMANDS } from "../../cli/command-table.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { seqs } from "../support/frames.ts";
import { startOnHeldClock } from "../support/held-clock.ts";
import { matlink, parseNdjson, startMatlink, until } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { writeSpool } from "../support/spools.ts";

async function folderWithSpool(frames = 300) {
  const cwd = scratchFolder();
  await writeSpool(new DiskFolder(join(cwd, "spool")), frames, { segmentAgeMs: 1000 });
  return { cwd };
}

test.each(Object.keys(COMMANDS))("%s --help shows an example", async (name) => {
  const { code, stdout } = await matlink([name, "--help"]);
  expect(code).toBe(0);
  expect(stdout).toContain(`Example:\n  matlink ${name}`);
});

test.each([
  [["record"], "unknown command"],
  [["gateway", "--sorce", "x"], "Did you mean --source"],
  [["gateway", "--source", "x", "--profile", "nope", "--spool", "s"], "2 problems"],
  [["export", "nowhere"], "nowhere: no such file or folder"],
  [["export", "."], "neither a spool nor a sink's data folder"],
  [["summary", ".", "--from", "2026-01-06", "--to", "2026-01-05"], "--to: must be later than --from"],
])("%j exits 2 before anything starts", async (args, message) => {
  const cwd = scratchFolder();
  expect(await matlink(args, { cwd })).toEqual({
    code: 2,
    stdout: "",
    stderr: expect.stringContaining(message),
  });
  expect(readdirSync(cwd)).toEqual([]);
});

test("export prints one header for a recording of several segments, and reads its own output", async () => {
  const here = await folderWithSpool();
  const { stdout } = await matlink(["export", "spool", "--format", "ndjson"], here);
  const [header, ...frames] = parseNdjson(stdout);
  expect(header).toMatchObject({ format: "matlink/1", device: "bed1", timeConfirmed: true });
  expect(frames.map(({ seq }) => seq)).toEqual(seqs(0, 300));

  await matlink(["export", "spool", "--output", "night.ndjson.gz"], here);
  expect(String(gunzipSync(readFileSync(join(here.cwd, "night.ndjson.gz"))))).toBe(stdout);
  expect((await matlink(["export", "night.ndjson.gz"], here)).stdout).toBe(stdout);
});

test("export ends quietly when its reader goes away", async () => {
  const running = startMatlink(["export", "spool"], await folderWithSpool(5000));
  running.child.stdout.destroy();
  expect([await running.exited, running.stderr]).toEqual([0, ""]);
});

test("summary takes a time range", async () => {
  const args = [
    "summary",
    "spool",
    "--json",
    "--from",
    "2026-01-05T10:00:01Z",
    "--to",
    "2026-01-05T10:00:02Z",
  ];
  const { stdout } = await matlink(args, await folderWithSpool());
  expect(JSON.parse(stdout)).toMatchObject({ frames: 100, unit: "counts", from: "2026-01-05T10:00:01.000Z" });
});

test("verify exits 0 when whole, and 3 with the range when a segment is gone", async () => {
  const here = await folderWithSpool();
  expect(await matlink(["verify", "spool"], here)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("Whole: 300"),
  });
  rmSync(join(here.cwd, "spool", readdirSync(join(here.cwd, "spool")).sort()[1]));
  const { code, stdout } = await matlink(["verify", "spool", "--json"], here);
  expect(code).toBe(3);
  expect(JSON.parse(stdout).recordings[0].lost).toEqual([{ range: [120, 240], reason: "missing" }]);
});

test("a local recorder labels a simulated mat, serves its summary, and commits on SIGINT", async () => {
  const here = { cwd: scratchFolder() };
  const gateway = startMatlink(
    "gateway --source simulated --device sim --spool spool --http 0".split(" "),
    here,
  );
  await gateway.says(/Recording a simulated mat/);
  const [url] = /http:\S+/.exec(gateway.stderr);
  await until(async () => (await (await fetch(url)).json()).frames > 50);
  const badTime = await fetch(`${url}?from=noon`);
  expect([badTime.status, (await badTime.json()).error]).toEqual([
    400,
    expect.stringContaining("from: must be an ISO"),
  ]);

  const to = new Date(Date.parse((await (await fetch(url)).json()).to) + 1).toISOString();
  const served = await (await fetch(`${url}?to=${to}`)).json();
  const window = ["--to", to];
  expect(JSON.parse((await matlink(["summary", "spool", "--json", ...window], here)).stdout)).toEqual(served);
  expect(served.simulated).toBe(true);

  expect(await gateway.stop("SIGINT")).toBe(0);
  const { frames } = JSON.parse((await matlink(["verify", "spool", "--json"], here)).stdout);
  expect(gateway.stderr.replaceAll(",", "")).toContain(`Stopped: ${frames} frames read`);
});

test("the demo cuts the link, drains the backlog, and stores every frame that it read", async () => {
  const demo = startOnHeldClock(["demo", "--duration", "10s"]);
  await demo.says(/Watch it in a browser/);
  const lineAt = async (second) => {
    const line = new RegExp(`^ +${second} s .*\\n`, "m");
    demo.setClock(1000 * second);
    await demo.says(line);
    return line.exec(demo.stdout)[0];
  };
  // The cut is the second fifth.
  expect(await lineAt(1)).not.toContain("link CUT");
  expect(await lineAt(2)).toContain("link CUT");
  expect(await lineAt(3)).toMatch(/waiting [1-9]\d*, link CUT/);
  expect(await lineAt(4)).not.toContain("link CUT");
  demo.setClock(10_000);
  expect(await demo.exited).toBe(0);
  const [, read, stored] = /([\d,]+) frames read, ([\d,]+) frames stored/.exec(demo.stdout);
  expect(Number(read.replaceAll(",", ""))).toBeGreaterThan(0);
  expect(stored).toBe(read);
});
