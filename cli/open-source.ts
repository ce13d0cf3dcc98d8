import { readdir, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { STORE_FILE } from "../cloud-sink/store/store-file.ts";
import { codeOf, UsageError } from "../core/errors.ts";
import type { Source } from "../core/source.ts";
import { NdjsonSource } from "../device/files/ndjson-source.ts";
import { DiskFolder } from "../edge/spool/folder.ts";
import { isLocked } from "../edge/spool/lock.ts";
import { looksLikeSpool, SpoolSource } from "../edge/spool/spool-source.ts";
import type { Invocation } from "./command-table.ts";

/** Opens PATH for reading, and closes it after `use`. */
export async function withSource<Result>(
  { path }: Invocation,
  use: (source: Source) => Promise<Result>,
): Promise<Result> {
  const source = await openSource(path);
  return use(source).finally(() => source.close());
}

async function openSource(path: string): Promise<Source> {
  const found = await stat(path).catch((error: unknown) => {
    const missing = codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR";
    throw missing ? new UsageError(`${path}: no such file or folder.`) : error;
  });
  if (!found.isDirectory()) return basename(path) === STORE_FILE ? openStore(path) : new NdjsonSource(path);
  const names = await readdir(path);
  if (names.includes(STORE_FILE)) return openStore(join(path, STORE_FILE));
  const inUse = await isLocked(path);
  if (inUse || looksLikeSpool(names)) return SpoolSource.open(new DiskFolder(path), inUse);
  const inner = await Promise.all(
    names.map((name) => readdir(join(path, name)).then(looksLikeSpool, () => false)),
  );
  const spools = names.filter((_, index) => inner[index]).map((name) => join(path, name));
  if (spools.length > 0)
    throw new UsageError(`${path} is not a spool, but holds some. Name one: ${spools.join(", ")}`);
  throw new UsageError(
    `${path} is neither a spool nor a sink's data folder: it has no segments and no ${STORE_FILE}.`,
  );
}

async function openStore(file: string): Promise<Source> {
  const { SqliteStore } = await import("../cloud-sink/store/sqlite-store.ts");
  const { StoreSource } = await import("../cloud-sink/store-source.ts");
  return new StoreSource(new SqliteStore(file, "read"));
}
