import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { SqliteStore } from "../../cloud-sink/store/sqlite/sqlite-database.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { fillStore } from "../cloud-sink/store-contract.ts";
import { matlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";
import { mount, needsRoot } from "./mounts.ts";

/** A stopped sink's folder as `data`, and the same folder read-only as `locked 100%`, a name that a URI must escape. */
async function stoppedSink(context) {
  needsRoot(context);
  const cwd = scratchFolder();
  const run = (...args) => matlink(args, { cwd });
  const store = new SqliteStore(join(cwd, "first", "matlink.db"), "write");
  await fillStore(store, ["bed1", "bed2", "bed3"], 5);
  await store.close();
  // Written by processes that have ended, so that nothing has it open.
  await run("restore", "first", "--data", "data");
  await run("erase", "data", "--device", "bed3", "--yes");
  expect(readdirSync(join(cwd, "data"))).toEqual(["matlink.db", "matlink.db-reserve"]);
  mount({ cwd }, "locked 100%", "-o", "bind,ro", "data");
  return { run, locked: join(cwd, "locked 100%") };
}

test("a stopped sink's folder is read whole from a read-only disk", async (context) => {
  const { run, locked } = await stoppedSink(context);
  const exported = await run("export", locked);
  expect(exported.stdout.match(/pressureMatrix/g)).toHaveLength(10);
  expect(await run("backup", locked, "--output", "copy.db")).toMatchObject({ code: 0 });
  for (const path of ["data", "copy.db"]) expect((await run("export", path)).stdout).toBe(exported.stdout);
});

test("a reader that cannot lock the store stops if someone writes to it", async (context) => {
  const { run, locked } = await stoppedSink(context);
  const store = new SqliteStore(join(locked, "matlink.db"), "read");
  onTestFinished(() => store.close());
  expect(await store.devices()).toEqual(["bed1", "bed2"]);
  await run("erase", "data", "--device", "bed2", "--yes");
  await expect(store.devices()).rejects.toThrow("was written to while it was being read");
});

test("a new folder on a read-only disk is refused as that, not as missing", async (context) => {
  const { run, locked } = await stoppedSink(context);
  const inside = join(locked, "a", "b");
  for (const args of [
    ["backup", "data", "--output", join(inside, "copy.db")],
    ["restore", "data", "--data", inside],
    ["sink", "--data", inside, "--broker-port", "0"],
  ])
    expect(await run(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining("read-only") });
  await expect(new DiskFolder(inside).create("segment")).rejects.toMatchObject({ code: "EROFS" });
});
