import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { fillStore } from "../cloud-sink/store-contract.ts";
import { NAME } from "../support/frames.ts";
import { matlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

async function withData() {
  const cwd = scratchFolder();
  const store = new SqliteStore(join(cwd, "data", "matlink.db"), "write");
  await fillStore(store, ["bed1", "bed2"], 5);
  return { cwd, store, run: (line) => matlink(line.split(" "), { cwd }) };
}

const refused = (text) => ({ code: 2, stderr: expect.stringContaining(text) });

test("erase does nothing without --yes, and then takes one device", async () => {
  const { run, store } = await withData();
  expect(await run("erase data --device bed1")).toMatchObject(
    refused("would erase bed1: 5 frames in 1 recording"),
  );
  expect(await store.devices()).toEqual(["bed1", "bed2"]);
  expect(await run("erase data --device bed1 --yes")).toMatchObject({ code: 0 });
  expect(await run("erase data --device bed1 --yes")).toMatchObject(refused("holds nothing of bed1"));
  expect(await store.devices()).toEqual(["bed2"]);
});

test("erase takes a window only from its flags, and says what it takes", async () => {
  const { run, store, cwd } = await withData();
  const window = "--from 2026-01-05T10:00:00.010Z --to 2026-01-05T10:00:00.030Z";
  const env = { MATLINK_FROM: "2026-01-05" };
  expect(
    await Promise.all([
      run(`erase data --device bed1 ${window}`),
      run(`erase data --device bed3 ${window}`),
      run("erase data --device bed1 --to 2020-01-01"),
      matlink("erase data --device bed1 --yes".split(" "), { cwd, env }),
    ]),
  ).toMatchObject([
    refused("would erase bed1 from 2026-01-05T10:00:00.010Z and before 2026-01-05T10:00:00.030Z: 2 frames"),
    refused("holds nothing of bed3. It has bed1, bed2."),
    refused("holds nothing of bed1 before"),
    refused("MATLINK_FROM: would limit what is erased"),
  ]);
  expect(await run(`erase data --device bed1 ${window} --yes`)).toMatchObject({ code: 0 });
  expect(await store.recording(NAME)).toMatchObject({ expired: [[1, 3]] });
  expect(await store.recording({ ...NAME, device: "bed2" })).toMatchObject({ stored: [[0, 5]] });
});

test("a backup is one private file, and neither it nor a restore replaces anything", async () => {
  const { run, cwd } = await withData();
  expect((await run("backup data --output backup.db")).code).toBe(0);
  expect(readdirSync(cwd)).toEqual(["backup.db", "data"]);
  expect(statSync(join(cwd, "backup.db")).mode & 0o777).toBe(0o600);
  expect(
    await Promise.all(["backup data --output backup.db", "restore backup.db --data data"].map(run)),
  ).toMatchObject([refused("backup.db exists already"), refused("matlink.db exists already")]);
});

test("options that would erase too soon, or split a recording, are refused", async () => {
  const lines = [
    "sink --keep-frames 30 --keep-summaries 6m",
    "sink --data data --group ward --keep-frames 30d --keep-summaries 1w",
    "sink --data data --keep-frames 30d,bed1=never,lab*=1y --keep-summaries 2y,lab7=1w",
    "sink --data data --keep-frames 30d,bed1=7d,bed1=8d --keep-summaries bed1=7",
  ];
  const [units, together, byDevice, twice] = await Promise.all(
    lines.map((line) => matlink(line.split(" "), { cwd: scratchFolder() })),
  );
  expect(units.stderr).toMatch(
    /keep-frames: must be an age.*keep-summaries: must be an age.*--data: is required/s,
  );
  expect(together.stderr).toMatch(
    /needs --database.*needs --broker.*--keep-summaries: needs a --keep-frames/s,
  );
  expect(byDevice.stderr.match(/(?<=no longer for )\S+/g)).toEqual(["bed1", "lab7"]);
  expect(twice.stderr).toMatch(/keep-frames: must be.*keep-summaries: must be/s);
});
