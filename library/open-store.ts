/** Finds and opens a sink's store. Each database's library is loaded only if it is the one in use. */
import { existsSync, statSync } from "node:fs";
import { open } from "node:fs/promises";
import { basename, join } from "node:path";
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
import type { NamedFile } from "./pem-files.ts";
import { readPasswordFile } from "./secret-file.ts";

const SQLITE_MAGIC = "SQLite format 3\0";

/** Files for signing in to PostgreSQL, each with the name that errors give it. */
export interface SignIn extends Pick<PostgresAccess, "allowFsyncOff" | "log"> {
  readonly passwordFile: NamedFile;
  readonly ca: NamedFile;
}

/** A SQLite file, or a PostgreSQL database. */
export type StorePlace = string | PostgresAccess;

/** Undefined unless PATH is a postgres:// URL, a sink's data folder or a store's file, such as a backup. */
export async function findStore(path: string, signIn: SignIn): Promise<StorePlace | undefined> {
  if (isPostgresUrl(path)) return postgresAt(path, "PATH", signIn);
  if (basename(path) === STORE_FILE && existsSync(path)) return path;
  if (existsSync(join(path, STORE_FILE))) return join(path, STORE_FILE);
  return existsSync(path) && statSync(path).isFile() && (await isSqlite(path)) ? path : undefined;
}

/** PATH as a message may show it. A URL may hold a password, in more ways than a pattern would find. */
export function describePath(path: string): string {
  return isPostgresUrl(path) ? describeAddress(parsePostgresUrl(path, "PATH")) : path;
}

export async function requireStore(path: string, signIn: SignIn): Promise<StorePlace> {
  const place = await findStore(path, signIn);
  if (place !== undefined) return place;
  throw new UsageError(`${path} is not a sink's data folder, a backup or a postgres:// URL.`);
}

export async function openStore(place: StorePlace, access: Access): Promise<SqlStore> {
  if (typeof place === "string") {
    const { SqliteStore } = await import("../cloud-sink/store/sqlite/sqlite-database.ts");
    return new SqliteStore(place, access);
  }
  const { openPostgresStore } = await import("../cloud-sink/store/postgres/postgres-database.ts");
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

/** `origin` names the URL in errors. */
export async function postgresAt(url: string, origin: string, signIn: SignIn): Promise<PostgresAccess> {
  const address = parsePostgresUrl(url, origin);
  const { passwordFile, allowFsyncOff, log } = signIn;
  const ca = signIn.ca.path ? signIn.ca : { option: `${origin}: sslrootcert`, path: address.caFile };
  if (ca.path !== undefined && address.tls === false)
    throw new UsageError(`${origin}: has sslmode=disable, so the authority that is given would not be used`);
  const { readCertificates } = await import("./pem-files.ts");
  return {
    ...address,
    allowFsyncOff,
    log,
    password: passwordFile.path
      ? await readPasswordFile(passwordFile.option, passwordFile.path)
      : address.password,
    ca: ca.path && (await readCertificates(ca.option, ca.path)),
  };
}

async function isSqlite(path: string): Promise<boolean> {
  // A file that cannot be read is reported by whatever opens it next.
  const file = await open(path).catch(() => undefined);
  if (!file) return false;
  const { buffer } = await file.read(Buffer.alloc(SQLITE_MAGIC.length)).finally(() => file.close());
  return buffer.toString("latin1") === SQLITE_MAGIC;
}
