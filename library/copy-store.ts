import { existsSync } from "node:fs";
import { mkdir, open, rename, rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { type CopyOptions, copyStore } from "../cloud-sink/store/copy-store.ts";
import type { SqlDatabase } from "../cloud-sink/store/sql-database.ts";
import { SqliteDatabase } from "../cloud-sink/store/sqlite/sqlite-database.ts";
import { UsageError } from "../core/errors.ts";

/** Makes a new SQLite store, which only its owner can read, and which appears only once it is complete. */
export async function copyToFile(from: SqlDatabase, file: string, options?: CopyOptions): Promise<void> {
  const refuseToReplace = (): void => {
    // SQLite would play a log that was left behind into the new file.
    const inTheWay = [file, `${file}-wal`].find(existsSync);
    if (inTheWay) throw new UsageError(`${inTheWay} exists already. Move it away, or name another place.`);
  };
  refuseToReplace();
  await mkdir(dirname(file), { recursive: true });
  const unfinished = `${file}.${process.pid}.tmp`;
  try {
    await writeFile(unfinished, "", { mode: 0o600 });
    const to = new SqliteDatabase(unfinished, "fill");
    await copyStore(from, to, options).finally(() => to.close());
    refuseToReplace();
    await rename(unfinished, file);
    const folder = await open(dirname(file));
    await folder.sync().finally(() => folder.close());
  } finally {
    for (const leftover of [unfinished, `${unfinished}-journal`]) await rm(leftover, { force: true });
  }
}
