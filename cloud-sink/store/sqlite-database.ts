import { mkdirSync } from "node:fs";
import { dirname } from "node:path";
import Database from "libsql";
import * as v from "valibot";
import { messageOf } from "../../core/errors.ts";

/** The schema version, kept in `user_version`, is the number of these that have run. Only ever append. */
const MIGRATIONS: readonly string[] = [
  `CREATE TABLE recordings (
     device TEXT NOT NULL, recording TEXT NOT NULL,
     rows INTEGER, cols INTEGER,
     stored TEXT NOT NULL, awaiting_header TEXT NOT NULL,
     PRIMARY KEY (device, recording)
   ) STRICT;
   CREATE TABLE headers (
     device TEXT NOT NULL, recording TEXT NOT NULL, id INTEGER NOT NULL,
     text TEXT NOT NULL,
     PRIMARY KEY (device, recording, id)
   ) STRICT;
   CREATE TABLE batches (
     device TEXT NOT NULL, recording TEXT NOT NULL, first_seq INTEGER NOT NULL,
     end_seq INTEGER NOT NULL, header_id INTEGER NOT NULL,
     earliest_us INTEGER NOT NULL, latest_us INTEGER NOT NULL,
     payload BLOB NOT NULL,
     PRIMARY KEY (device, recording, first_seq)
   ) STRICT;
   CREATE TABLE losses (
     device TEXT NOT NULL, recording TEXT NOT NULL, reason TEXT NOT NULL,
     ranges TEXT NOT NULL,
     PRIMARY KEY (device, recording, reason)
   ) STRICT;
   CREATE TABLE anchors (
     device TEXT NOT NULL, boot TEXT NOT NULL,
     monotonic_us INTEGER NOT NULL, wall_us INTEGER NOT NULL, confirmed INTEGER NOT NULL,
     PRIMARY KEY (device, boot, monotonic_us, wall_us, confirmed)
   ) STRICT;
   CREATE TABLE partials (
     device TEXT NOT NULL, recording TEXT NOT NULL, level INTEGER NOT NULL, first_seq INTEGER NOT NULL,
     frames INTEGER NOT NULL, gauge_id INTEGER NOT NULL,
     earliest_us INTEGER NOT NULL, latest_us INTEGER NOT NULL,
     payload BLOB NOT NULL,
     PRIMARY KEY (device, recording, level, first_seq)
   ) STRICT;
   CREATE TABLE statuses (
     device TEXT NOT NULL, recording TEXT NOT NULL,
     seen_us INTEGER NOT NULL, online INTEGER NOT NULL,
     text TEXT NOT NULL,
     PRIMARY KEY (device, recording)
   ) STRICT;`,
];

type Parameter = string | number | null | Buffer;

/** A SQLite file with the sink's schema. */
export class SqliteDatabase {
  readonly #database: Database.Database;
  /** libsql frees a statement only when it is collected, so each is prepared once. */
  readonly #statements = new Map<string, Database.Statement<[Parameter[]]>>();
  #lastTurn: Promise<unknown> = Promise.resolve();

  /** For reading, it is neither created nor migrated. */
  constructor(path: string, access: "read" | "write") {
    try {
      if (access === "write" && path !== ":memory:") mkdirSync(dirname(path), { recursive: true });
      this.#database = new Database(path);
      this.#database.exec("PRAGMA busy_timeout = 5000");
      this.#checkVersion(access);
      if (access === "read") this.#database.exec("PRAGMA query_only = ON");
      else this.#migrate();
    } catch (error) {
      throw new Error(`Cannot open ${path}: ${messageOf(error)}`);
    }
  }

  run(sql: string, ...parameters: Parameter[]): void {
    this.#prepare(sql).run(parameters);
  }

  /** Each row comes as an array, and goes through `rowSchema`. */
  query<Row>(rowSchema: v.GenericSchema<unknown, Row>, sql: string, ...parameters: Parameter[]): Row[] {
    return this.#prepare(sql)
      .raw(true)
      .all(parameters)
      .map((row) => v.parse(rowSchema, row));
  }

  transaction<Result>(work: () => Promise<Result>): Promise<Result> {
    const turn = this.#lastTurn.then(() => this.#transact(work));
    this.#lastTurn = turn.catch(() => undefined);
    return turn;
  }

  async #transact<Result>(work: () => Promise<Result>): Promise<Result> {
    this.#database.exec("BEGIN IMMEDIATE");
    try {
      const result = await work();
      this.#database.exec("COMMIT");
      return result;
    } catch (error) {
      // On a full disk SQLite has rolled back already.
      if (this.#database.inTransaction) this.#database.exec("ROLLBACK");
      throw error;
    }
  }

  close(): void {
    this.#database.close();
  }

  #prepare(sql: string): Database.Statement<[Parameter[]]> {
    const statement = this.#statements.get(sql) ?? this.#database.prepare<[Parameter[]]>(sql);
    this.#statements.set(sql, statement);
    return statement;
  }

  #version(): number {
    return this.query(v.tuple([v.number()]), "SELECT user_version FROM pragma_user_version")[0]?.[0] ?? 0;
  }

  #checkVersion(access: "read" | "write"): void {
    const version = this.#version();
    if (version > MIGRATIONS.length) throw new Error(`its schema version ${version} needs a newer matlink`);
    if (version === 0 && access === "read") throw new Error("no sink has written to it");
  }

  #migrate(): void {
    // FULL syncs the log at each commit. WAL's usual NORMAL could lose what has been acknowledged.
    this.#database.exec("PRAGMA page_size = 8192; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL");
    // A sink that was killed may have left a commit written but not synced. This one would acknowledge it.
    this.#database.exec("PRAGMA wal_checkpoint(PASSIVE)");
    if (this.#version() === MIGRATIONS.length) return;
    this.#database.exec("BEGIN IMMEDIATE");
    // Asked again under the lock, in case another sink has just done it.
    for (const migration of MIGRATIONS.slice(this.#version())) this.#database.exec(migration);
    this.#database.exec(`PRAGMA user_version = ${MIGRATIONS.length}; COMMIT`);
  }
}
