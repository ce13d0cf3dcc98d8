import { existsSync } from "node:fs";
import { mkdir, open, rm, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { type CopyOptions, copyStore } from "../cloud-sink/store/copy-store.ts";
import type { SqlDatabase } from "../cloud-sink/store/sql-database.ts";
import { SqliteDatabase } from "../cloud-sink/store/sqlite/sqlite-database.ts";
import { Reserve } from "../cloud-sink/store/sqlite/sqlite-reserve.ts";
import { UsageError } from "../core/errors.ts";
import { writeByRename } from "../formats/writing/write-by-rename.ts";
import { type StorePlace, withStore } from "./open-store.ts";

/** Copies one store into a new one, and gives the name of that. */
export function copyBetween(from: StorePlace, to: StorePlace, options?: CopyOptions): Promise<string> {
  return withStore(from, "read", async (source) => {
    if (typeof to === "string") return copyToFile(source.database, to, options).then(() => to);
    return withStore(to, "write", ({ database }) =>
      copyStore(source.database, database, options).then(() => database.name),
    );
  });
}

/** Makes a new SQLite store, which only its owner can read, and which appears only once it is complete. */
async function copyToFile(from: SqlDatabase, file: string, options?: CopyOptions): Promise<void> {
  const refuseToReplace = (): void => {
    // SQLite would play a log that was left behind into the new file.
    const inTheWay = [file, `${file}-wal`].find(existsSync);
    if (inTheWay) throw new UsageError(`${inTheWay} exists already. Move it away, or name another place.`);
  };
  refuseToReplace();
  await mkdir(dirname(file), { recursive: true });
  await writeByRename(file, async (unfinished) => {
    await writeFile(unfinished, "", { mode: 0o600 });
    const to = new SqliteDatabase(unfinished, "fill");
    await copyStore(from, to, options)
      .finally(() => to.close())
      .finally(() => rm(`${unfinished}-journal`, { force: true }));
    refuseToReplace();
  });
  new Reserve(file).putAway();
  const folder = await open(dirname(file));
  await folder.sync().finally(() => folder.close());
}
