import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import Database from "libsql";
import { fileFaultOf } from "../../../core/errors.ts";
import { TaskQueue } from "../../../core/tasks.ts";
import {
  type Access,
  checkSchemaVersion,
  type SqlDatabase,
  type SqlSession,
  type SqlValue,
  type SqlWriter,
} from "../sql-database.ts";
import { SqlStore } from "../sql-store.ts";
import { type StoreAtRest, storeAtRest } from "./sqlite-at-rest.ts";
import { SQLITE_MIGRATIONS, SQLITE_SCHEMA } from "./sqlite-schema.ts";

/** A SQLite file with the sink's schema. */
export class SqliteDatabase implements SqlDatabase, SqlWriter {
  readonly name: string;
  readonly #database: Database.Database;
  /** libsql frees a statement only when it is collected, so each is prepared once. */
  readonly #statements = new Map<string, Database.Statement<[SqlValue[]]>>();
  readonly #queue = new TaskQueue();
  readonly #atRest: StoreAtRest | undefined;

  /** "fill" is for a new file that nobody else has open. It has no log beside it, so it can be moved. */
  constructor(path: string, access: Access | "fill") {
    this.name = path;
    try {
      if (access === "write" && path !== ":memory:") mkdirSync(dirname(path), { recursive: true });
      this.#atRest = access === "read" ? storeAtRest(path) : undefined;
      this.#database = new Database(this.#atRest?.uri ?? path);
      this.#database.exec("PRAGMA busy_timeout = 5000");
      const version = this.#version();
      checkSchemaVersion(version, SQLITE_SCHEMA, access === "read" ? "read" : "write");
      if (access === "read")
        this.#database.exec(`${SQLITE_SCHEMA.views[version] ?? ""} PRAGMA query_only = ON`);
      else this.#migrate(access === "write" ? "WAL" : "DELETE");
    } catch (error) {
      throw new Error(`Cannot open ${path}: ${fileFaultOf(error)}`);
    }
  }

  async run(sql: string, parameters: readonly SqlValue[] = []): Promise<void> {
    this.#prepare(sql).run(parameters.map(bindable));
  }

  async query(sql: string, parameters: readonly SqlValue[] = []): Promise<SqlValue[][]> {
    try {
      return this.#rows(sql, parameters);
    } finally {
      this.#atRest?.checkUnchanged();
    }
  }

  /** A transaction has the whole file from its start. */
  async lockDevices(): Promise<void> {}

  async lockAll(): Promise<void> {}

  transaction<Result>(work: (writer: SqlWriter) => Promise<Result>): Promise<Result> {
    return this.#queue.run(() => this.#transact("BEGIN IMMEDIATE", work));
  }

  snapshot<Result>(work: (session: SqlSession) => Promise<Result>): Promise<Result> {
    return this.#queue.run(() => this.#transact("BEGIN", work));
  }

  /** `secure_delete` misses the copies that are left when rows move between pages. Only a rewrite has none. */
  scrub(): Promise<void> {
    return this.#queue.run(async () => {
      this.#database.exec("VACUUM");
      // It waits for readers, but gives way at once to another checkpoint.
      for (let tries = 0; tries < 10; tries++) {
        if (this.#rows("PRAGMA wal_checkpoint(TRUNCATE)")[0]?.[0] === 0) return;
        await new Promise((resume) => setTimeout(resume, 200));
      }
      throw new Error("a long read, such as a backup, holds on to the log");
    });
  }

  async close(): Promise<void> {
    this.#database.close();
  }

  async #transact<Result>(begin: string, work: (writer: SqlWriter) => Promise<Result>): Promise<Result> {
    this.#database.exec(begin);
    try {
      const result = await work(this);
      this.#database.exec("COMMIT");
      return result;
    } catch (error) {
      // On a full disk SQLite has rolled back already.
      if (this.#database.inTransaction) this.#database.exec("ROLLBACK");
      throw error;
    }
  }

  #rows(sql: string, parameters: readonly SqlValue[] = []): SqlValue[][] {
    const rows = this.#prepare(sql).raw(true).all(parameters.map(bindable)) as (SqlValue | ArrayBuffer)[][];
    return rows.map((row) =>
      row.map((value) => (value instanceof ArrayBuffer ? new Uint8Array(value) : value)),
    );
  }

  #prepare(sql: string): Database.Statement<[SqlValue[]]> {
    const statement =
      this.#statements.get(sql) ?? this.#database.prepare<[SqlValue[]]>(sql.replaceAll("$", "?"));
    this.#statements.set(sql, statement);
    return statement;
  }

  #version(): number {
    return Number(this.#rows("SELECT user_version FROM pragma_user_version")[0]?.[0]);
  }

  #migrate(journal: "WAL" | "DELETE"): void {
    // FULL syncs the log at each commit. WAL's usual NORMAL could lose what has been acknowledged.
    this.#database.exec(
      `PRAGMA page_size = 8192; PRAGMA journal_mode = ${journal}; PRAGMA synchronous = FULL`,
    );
    // Expired frames would otherwise stay readable in free pages.
    this.#database.exec("PRAGMA secure_delete = ON");
    // A sink that was killed may have left a commit written but not synced. This one would acknowledge it.
    this.#database.exec("PRAGMA wal_checkpoint(PASSIVE)");
    if (this.#version() === SQLITE_MIGRATIONS.length) return;
    this.#database.exec("BEGIN IMMEDIATE");
    // Asked again under the lock, in case another sink has just done it.
    const version = this.#version();
    for (const migration of SQLITE_MIGRATIONS.slice(version)) this.#database.exec(migration);
    this.#database.exec(`PRAGMA user_version = ${Math.max(version, SQLITE_MIGRATIONS.length)}; COMMIT`);
    checkSchemaVersion(version, SQLITE_SCHEMA, "write");
  }
}

/** libsql takes bytes only as a Buffer. */
function bindable(value: SqlValue): SqlValue {
  return value instanceof Uint8Array ? Buffer.from(value.buffer, value.byteOffset, value.byteLength) : value;
}

export class SqliteStore extends SqlStore {
  constructor(path: string, access: Access) {
    super(new SqliteDatabase(path, access));
  }
}
