import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkDataFolder } from "../../library/data-folder.ts";
import { matlink } from "../support/processes.ts";
import { scratchFolder } from "../support/scratch.ts";

test("a sink refuses a spool as its data folder, and leaves it as it was", async () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "cursor.json"), "{}");
  expect(await matlink(["sink", "--data", ".", "--broker-port", "0"], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--data: . is a gateway's spool"),
  });
  expect(readdirSync(cwd)).toEqual(["cursor.json"]);
});

test("a data folder may be new or hold a store, and may not be a file", async () => {
  const folder = scratchFolder();
  const file = join(folder, "matlink.db");
  writeFileSync(file, "");
  for (const path of [folder, join(folder, "a", "b")])
    await expect(checkDataFolder("--data", path)).resolves.toBeUndefined();
  for (const path of [file, join(file, "a")])
    await expect(checkDataFolder("--data", path)).rejects.toThrow("is a file");
});
