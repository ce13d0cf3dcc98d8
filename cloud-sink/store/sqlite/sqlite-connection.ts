import Database from "libsql";
import type { SqlValue } from "../sql-database.ts";

/** How long a statement waits for another process's lock. */
const BUSY_MS = 5000;

/** One connection to a SQLite file. It reads nothing until it is first asked. */
export class SqliteConnection {
  readonly #database: Database.Database;
  /** libsql frees a statement only when it is collected, so each is prepared once. */
  readonly #statements = new Map<string, Database.Statement<[SqlValue[]]>>();

  constructor(pathOrUri: string) {
    this.#database = new Database(pathOrUri);
    // No connection checkpoints by itself. `Checkpointer` says why.
    this.exec(`PRAGMA busy_timeout = ${BUSY_MS}; PRAGMA wal_autocheckpoint = 0`);
  }

  exec(sql: string): void {
    this.#database.exec(sql);
  }

  run(sql: string, parameters: readonly SqlValue[] = []): void {
    this.#prepare(sql).run(parameters.map(bindable));
  }

  rows(sql: string, parameters: readonly SqlValue[] = []): SqlValue[][] {
    const rows = this.#prepare(sql).raw(true).all(parameters.map(bindable)) as (SqlValue | ArrayBuffer)[][];
    return rows.map((row) =>
      row.map((value) => (value instanceof ArrayBuffer ? new Uint8Array(value) : value)),
    );
  }

  pragma(name: "user_version" | "page_size"): number {
    return Number(this.rows(`SELECT * FROM pragma_${name}`)[0]?.[0]);
  }

  /** Runs `work` in a transaction that has the write lock from its start. */
  locked<Result>(work: () => Result): Result {
    this.exec("BEGIN IMMEDIATE");
    try {
      const result = work();
      this.exec("COMMIT");
      return result;
    } finally {
      this.rollBack();
    }
  }

  /** Does nothing outside a transaction. On a full disk SQLite has rolled back already. */
  rollBack(): void {
    if (this.#database.inTransaction) this.exec("ROLLBACK");
  }

  close(): void {
    this.#database.close();
  }

  #prepare(sql: string): Database.Statement<[SqlValue[]]> {
    const statement =
      this.#statements.get(sql) ?? this.#database.prepare<[SqlValue[]]>(sql.replaceAll("$", "?"));
    this.#statements.set(sql, statement);
    return statement;
  }
}

/** libsql takes bytes only as a Buffer. */
function bindable(value: SqlValue): SqlValue {
  return value instanceof Uint8Array ? Buffer.from(value.buffer, value.byteOffset, value.byteLength) : value;
}
