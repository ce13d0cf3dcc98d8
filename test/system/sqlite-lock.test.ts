import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { fillStore } from "../cloud-sink/store-contract.ts";
import { matlink, start } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

/** Leaves a commit in the log, for a checkpoint to copy, and then stays in the middle of the next. */
const WRITER = `
  globalThis.database = new (require("libsql"))(process.argv[1]);
  database.exec("UPDATE clock SET now_us = 17; BEGIN IMMEDIATE");
  console.log("writing");
  setInterval(() => {}, 1000);`;

test("no command checkpoints while another process writes, and a killed writer leaves no lock", async () => {
  const cwd = scratchFolder();
  const run = (...args) => matlink(args, { cwd });
  await fillStore(new SqliteStore(join(cwd, "first/matlink.db"), "write"), ["bed1", "bed2"], 5);
  await run("restore", "first", "--data", "data");
  const erase = (device) => run("erase", "data", "--device", device, "--yes");
  await erase("bed2");
  const file = join(cwd, "data/matlink.db");
  const writer = start(process.execPath, ["-e", WRITER, file]);
  await writer.says(/writing/);
  const before = readFileSync(file);

  expect(
    await Promise.all([erase("bed1"), run("export", "data"), run("backup", "data", "--output", "copy.db")]),
  ).toMatchObject([{ code: 1, stderr: expect.stringContaining("locked") }, { code: 0 }, { code: 0 }]);
  expect(readFileSync(file).equals(before)).toBe(true);

  await writer.stop("SIGKILL");
  expect(await erase("bed1")).toMatchObject({ code: 0 });
});
