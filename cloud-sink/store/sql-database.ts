/** What differs between SQLite and PostgreSQL. The statements themselves are written once, for both. */
import { NewerFormatError } from "../../core/codec/newer-format.ts";

export type SqlValue = string | number | null | Uint8Array;

/** Parameters are written `$1`, `$2`, … Each distinct statement is prepared once and kept. */
export interface SqlSession {
  /** Each row comes as an array. */
  query(sql: string, parameters?: readonly SqlValue[]): Promise<SqlValue[][]>;
  run(sql: string, parameters?: readonly SqlValue[]): Promise<void>;
}

export interface SqlWriter extends SqlSession {
  /** Waits until no other transaction has any of these devices, and keeps them to the end of this one. */
  lockDevices(devices: readonly string[]): Promise<void>;
  /** Keeps every other writer out to the end of this transaction. */
  lockAll(): Promise<void>;
}

/** "freeing" is for the work of retention and of erasure, which must go on when the disk is full. */
export type Purpose = "storing" | "freeing";

/** A transaction did not fit on the disk, and was rolled back. A smaller one may. */
export class StoreFullError extends Error {}

/** Runs a removal of up to `rows` rows, and of half as many each time that the disk has no room for its log. */
export async function asManyAsFit<Result>(
  rows: number,
  remove: (rows: number) => Promise<Result>,
): Promise<Result> {
  try {
    return await remove(rows);
  } catch (error) {
    if (rows <= 1 || !(error instanceof StoreFullError)) throw error;
    return asManyAsFit(Math.ceil(rows / 2), remove);
  }
}

export interface SqlDatabase extends SqlSession {
  /** For messages. It holds no secret. */
  readonly name: string;
  /** How many idle connections have broken. After each, the database may be a replica or a restored copy. */
  readonly breaks?: number;
  /** All or nothing, and durable by the time it resolves. One at a time. */
  transaction<Result>(work: (writer: SqlWriter) => Promise<Result>, purpose?: Purpose): Promise<Result>;
  /** Every read in `work` sees the same moment, while others go on writing. */
  snapshot<Result>(work: (session: SqlSession) => Promise<Result>): Promise<Result>;
  /** Whether the disk is known to have no room for "storing". */
  isFull(): Promise<boolean>;
  scrub(): Promise<void>;
  close(): Promise<void>;
}

/** For reading, a store is neither created nor migrated. */
export type Access = "read" | "write";

export interface Schema {
  /** The schema version is the number of these that have run. Only ever append. */
  readonly migrations: readonly string[];
  /** For each older version, temporary views that show it as the latest, so that reading changes nothing. */
  readonly views: Readonly<Record<number, string>>;
}

export function checkSchemaVersion(version: number, { migrations }: Schema, access: Access): void {
  if (version > migrations.length) throw new NewerFormatError(`its schema version ${version}`);
  if (version === 0 && access === "read") throw new Error("no sink has written to it");
}
