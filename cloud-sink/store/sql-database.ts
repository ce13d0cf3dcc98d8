/** What differs between SQLite and PostgreSQL. The statements themselves are written once, for both. */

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

export interface SqlDatabase extends SqlSession {
  /** For messages. It holds no secret. */
  readonly name: string;
  /** All or nothing, and durable by the time it resolves. One at a time. */
  transaction<Result>(work: (writer: SqlWriter) => Promise<Result>): Promise<Result>;
  /** Every read in `work` sees the same moment, while others go on writing. */
  snapshot<Result>(work: (session: SqlSession) => Promise<Result>): Promise<Result>;
  scrub(): Promise<void>;
  close(): Promise<void>;
}

/** For reading, a store is neither created nor migrated. */
export type Access = "read" | "write";

export function checkSchemaVersion(version: number, latest: number, access: Access): void {
  if (version > latest) throw new Error(`its schema version ${version} needs a newer matlink`);
  if (access === "write" || version === latest) return;
  throw new Error(
    version === 0
      ? "no sink has written to it"
      : `its schema version ${version} is old. Start \`matlink sink\` on it once, which upgrades it`,
  );
}
