/** Finds and opens a sink's store. Each database's library is loaded only if it is the one in use. */
import { existsSync, statSync } from "node:fs";
import { open } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { CheckedSettings } from "../cli/config/settings.ts";
import type { Settings } from "../cli/options/option-table.ts";
import {
  describeAddress,
  isPostgresUrl,
  type PostgresAccess,
  parsePostgresUrl,
} from "../cloud-sink/store/postgres/postgres-address.ts";
import type { Access } from "../cloud-sink/store/sql-database.ts";
import type { SqlStore } from "../cloud-sink/store/sql-store.ts";
import { STORE_FILE } from "../cloud-sink/store/store-file.ts";
import { UsageError } from "../core/errors.ts";
import { checkDataFolder } from "./data-folder.ts";
import { readPasswordFile } from "./secret-file.ts";

const SQLITE_MAGIC = "SQLite format 3\0";

type SignIn = Pick<Settings, "databasePasswordFile" | "databaseCa">;

/** A SQLite file, or a PostgreSQL database. */
export type StorePlace = string | PostgresAccess;

/** For a command that writes to `--data` or to `--database`. */
export function targetProblems({ settings: { data, database }, faulty }: CheckedSettings): string[] {
  if (data !== undefined && isPostgresUrl(data))
    return ["--data: takes a folder. Give the URL to --database"];
  if (data !== undefined || database !== undefined || faulty.has("data") || faulty.has("database")) return [];
  return ["--data: is required (folder for the sink's store), unless --database is given"];
}

/** `--database` wins, so that one added to a configuration that has `data` takes effect. */
export async function targetIn(settings: SignIn & Pick<Settings, "data" | "database">): Promise<StorePlace> {
  const { data = "", database } = settings;
  if (database !== undefined) return postgresAt(database, "--database", settings);
  const file = join(data, STORE_FILE);
  await checkDataFolder(dirname(file));
  return file;
}

/** Undefined unless PATH is a postgres:// URL, a sink's data folder or a store's file, such as a backup. */
export async function findStore(path: string, settings: SignIn): Promise<StorePlace | undefined> {
  if (isPostgresUrl(path)) return postgresAt(path, "PATH", settings);
  if (basename(path) === STORE_FILE && existsSync(path)) return path;
  if (existsSync(join(path, STORE_FILE))) return join(path, STORE_FILE);
  return existsSync(path) && statSync(path).isFile() && (await isSqlite(path)) ? path : undefined;
}

/** PATH as a message may show it. A URL may hold a password, in more ways than a pattern would find. */
export function describePath(path: string): string {
  return isPostgresUrl(path) ? describeAddress(parsePostgresUrl(path, "PATH")) : path;
}

export async function requireStore(path: string, settings: SignIn): Promise<StorePlace> {
  const place = await findStore(path, settings);
  if (place !== undefined) return place;
  throw new UsageError(`${path} is not a sink's data folder, a backup or a postgres:// URL.`);
}

export async function openStore(place: StorePlace, access: Access): Promise<SqlStore> {
  if (typeof place === "string") {
    const { SqliteStore } = await import("../cloud-sink/store/sqlite/sqlite-store.ts");
    return new SqliteStore(place, access);
  }
  const { openPostgresStore } = await import("../cloud-sink/store/postgres/postgres-store.ts");
  return openPostgresStore(place, access);
}

export async function withStore<Result>(
  place: StorePlace,
  access: Access,
  use: (store: SqlStore) => Promise<Result>,
): Promise<Result> {
  const store = await openStore(place, access);
  return use(store).finally(() => store.close());
}

async function postgresAt(url: string, origin: string, settings: SignIn): Promise<PostgresAccess> {
  const address = parsePostgresUrl(url, origin);
  const { databasePasswordFile: passwordFile, databaseCa: caFile = address.caFile } = settings;
  if (caFile !== undefined && address.tls === false)
    throw new UsageError(`${origin}: has sslmode=disable, so the authority that is given would not be used`);
  const { readCertificates } = await import("./pem-files.ts");
  return {
    ...address,
    password: passwordFile
      ? await readPasswordFile("--database-password-file", passwordFile)
      : address.password,
    ca:
      caFile &&
      (await readCertificates(settings.databaseCa ? "--database-ca" : `${origin}: sslrootcert`, caFile)),
  };
}

async function isSqlite(path: string): Promise<boolean> {
  // A file that cannot be read is reported by whatever opens it next.
  const file = await open(path).catch(() => undefined);
  if (!file) return false;
  const { buffer } = await file.read(Buffer.alloc(SQLITE_MAGIC.length)).finally(() => file.close());
  return buffer.toString("latin1") === SQLITE_MAGIC;
}
