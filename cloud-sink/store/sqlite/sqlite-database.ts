import { mkdirSync } from "node:fs";
import { freemem } from "node:os";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, fileFaultOf, orNothing } from "../../../core/errors.ts";
import { TaskQueue } from "../../../core/tasks.ts";
import {
  type Access,
  asManyAsFit,
  checkSchemaVersion,
  type Purpose,
  type SqlDatabase,
  type SqlSession,
  type SqlValue,
  type SqlWriter,
  StoreFullError,
} from "../sql-database.ts";
import { SqlStore } from "../sql-store.ts";
import { type StoreAtRest, storeAtRest } from "./sqlite-at-rest.ts";
import { Checkpointer, LOG_PINNED } from "./sqlite-checkpointer.ts";
import { SqliteConnection } from "./sqlite-connection.ts";
import { sizeOf } from "./sqlite-files.ts";
import { SQLITE_MIGRATIONS, SQLITE_SCHEMA } from "./sqlite-schema.ts";
import { FIRST_SWEPT_PAGE, sweepSome } from "./sqlite-sweep.ts";

const PAGE_BYTES = 8192;

/** What SQLite says when a file, or its index, cannot grow. */
const FULL_CODES = ["SQLITE_FULL", "SQLITE_IOERR_SHMSIZE", "SQLITE_IOERR_SHMOPEN"];

const DISK_FULL = "the disk is full";
const NO_RESERVE = `${DISK_FULL}, and this store has no reserve yet. Free 10 MB on it once, or move the store with matlink restore`;

/** In one transaction of a sweep. The pause after it lets a sink that waits for the lock have it. */
const SWEEP = { changedPages: 256, pauseMs: 5 };

/** A SQLite file with the sink's schema. */
export class SqliteDatabase implements SqlDatabase, SqlWriter {
  readonly name: string;
  readonly #connection: SqliteConnection;
  readonly #queue = new TaskQueue();
  readonly #atRest: StoreAtRest | undefined;
  /** Only for writing to a file that others may have open. */
  readonly #checkpointer: Checkpointer | undefined;
  /** Answers the reads for as long as the disk is too full to open the store for writing. */
  #standIn: SqliteDatabase | undefined;
  /** The least room there has been since "storing" was refused, until there is more. */
  #tooLittleBytes: number | undefined;

  /** "fill" is for a new file that nobody else has open. It has no log beside it, so it can be moved. */
  constructor(path: string, access: Access | "fill") {
    this.name = path;
    const isShared = access === "write" && path !== ":memory:";
    try {
      if (isShared) mkdirSync(dirname(path), { recursive: true });
      this.#atRest = access === "read" ? storeAtRest(path) : undefined;
      this.#connection = new SqliteConnection(this.#atRest?.uri ?? path);
      this.#checkpointer = isShared ? new Checkpointer(path, this.#connection) : undefined;
      if (access === "read") this.#openToRead();
      else if (!this.#openToWrite()) {
        if (sizeOf(path) + sizeOf(`${path}-wal`) <= PAGE_BYTES) throw new Error(DISK_FULL);
        this.#standIn = new SqliteDatabase(path, "read");
      }
    } catch (error) {
      throw new Error(`Cannot open ${path}: ${isFullDisk(error) ? DISK_FULL : fileFaultOf(error)}`);
    }
  }

  async run(sql: string, parameters?: readonly SqlValue[]): Promise<void> {
    this.#connection.run(sql, parameters);
  }

  async query(sql: string, parameters?: readonly SqlValue[]): Promise<SqlValue[][]> {
    if (this.#standIn) {
      try {
        return await this.#standIn.query(sql, parameters);
      } catch (error) {
        // Another process has found room, and has written to the store.
        if (!(await this.#queue.run(() => this.#isOpenToWrite()))) throw error;
      }
    }
    try {
      return this.#connection.rows(sql, parameters);
    } finally {
      this.#atRest?.checkUnchanged();
    }
  }

  /** A transaction has the whole file from its start. */
  async lockDevices(): Promise<void> {}

  async lockAll(): Promise<void> {}

  transaction<Result>(
    work: (writer: SqlWriter) => Promise<Result>,
    purpose: Purpose = "storing",
  ): Promise<Result> {
    return this.#queue.run(async () => {
      if (!(await this.#isOpenToWrite())) throw new StoreFullError(NO_RESERVE);
      try {
        this.#checkpointer?.checkpointIfDue();
        const result = await this.#transact("BEGIN IMMEDIATE", () =>
          this.#withinRoom(purpose, () => work(this)),
        );
        // It is committed whatever happens here. The next transaction tries again, and reports it.
        orNothing(() => this.#checkpointer?.checkpointIfDue());
        return result;
      } catch (error) {
        if (!isFullDisk(error)) throw error;
        if (purpose === "storing") this.#tooLittleBytes = this.#roomToStore();
        throw new StoreFullError(
          this.#checkpointer?.isPinned ? `${DISK_FULL}, and ${LOG_PINNED}` : DISK_FULL,
        );
      }
    });
  }

  snapshot<Result>(work: (session: SqlSession) => Promise<Result>): Promise<Result> {
    return this.#queue.run(() => this.#standIn?.snapshot(work) ?? this.#transact("BEGIN", () => work(this)));
  }

  /** A status may still fit where a batch did not, so only more room ends it. */
  isFull(): Promise<boolean> {
    return this.#queue.run(async () => {
      if (!(await this.#isOpenToWrite())) return true;
      const roomBytes = this.#roomToStore();
      const isFull = roomBytes <= (this.#tooLittleBytes ?? 0);
      this.#tooLittleBytes = isFull ? roomBytes : undefined;
      return isFull;
    });
  }

  async scrub(): Promise<void> {
    if (!(await this.#queue.run(async () => this.#rewrite()))) await this.#sweep();
    await this.#queue.run(async () => this.#checkpointer?.clearLog());
  }

  async close(): Promise<void> {
    // If this fails, the next to open the store takes what room there is.
    if (!this.#standIn) orNothing(() => this.#checkpointer?.putReserveAway());
    await this.#standIn?.close();
    this.#checkpointer?.close();
    this.#connection.close();
  }

  async #transact<Result>(begin: string, work: () => Promise<Result>): Promise<Result> {
    this.#connection.exec(begin);
    try {
      const result = await work();
      this.#connection.exec("COMMIT");
      return result;
    } finally {
      this.#connection.rollBack();
    }
  }

  async #withinRoom<Result>(purpose: Purpose, work: () => Promise<Result>): Promise<Result> {
    if (!this.#checkpointer) return work();
    const { reserve } = this.#checkpointer;
    const before = this.#checkpointer.pages();
    if (purpose === "storing" && this.#checkpointer.roomToStore(before) === 0) throw new StoreFullError();
    const result = await work();
    if (!reserve.allows(purpose, before, this.#checkpointer.pages())) throw new StoreFullError();
    return result;
  }

  #roomToStore(): number {
    return this.#checkpointer?.roomToStore() ?? Infinity;
  }

  /** Gives the freed room back to the disk, and leaves no traces. False unless a copy fits in memory and in the log. */
  #rewrite(): boolean {
    if (!this.#checkpointer) return true;
    const { totalBytes, freeBytes } = this.#checkpointer.pages();
    if (totalBytes - freeBytes > Math.min(freemem(), this.#checkpointer.reserve.roomToLog()) / 2)
      return false;
    try {
      this.#connection.exec("VACUUM");
      return true;
    } catch (error) {
      if (isFullDisk(error)) return false;
      throw error;
    }
  }

  async #sweep(): Promise<void> {
    for (let next: number | undefined = FIRST_SWEPT_PAGE; next !== undefined; await sleep(SWEEP.pauseMs)) {
      const first: number = next;
      next = await asManyAsFit(SWEEP.changedPages, (limit) =>
        this.transaction((writer) => sweepSome(writer, first, limit), "freeing"),
      );
    }
  }

  #openToRead(): void {
    const version = this.#connection.pragma("user_version");
    checkSchemaVersion(version, SQLITE_SCHEMA, "read");
    this.#connection.exec(`${SQLITE_SCHEMA.views[version] ?? ""} PRAGMA query_only = ON`);
  }

  async #isOpenToWrite(): Promise<boolean> {
    const standIn = this.#standIn;
    if (standIn && !this.#openToWrite()) return false;
    this.#standIn = undefined;
    await standIn?.close();
    return true;
  }

  /** False if the disk is too full. It can be tried again. */
  #openToWrite(): boolean {
    const connection = this.#connection;
    const checkpointer = this.#checkpointer;
    try {
      checkpointer?.reserve.makeRoomForIndex();
      checkSchemaVersion(connection.pragma("user_version"), SQLITE_SCHEMA, "write");
      // FULL syncs the log at each commit. WAL's usual NORMAL could lose what has been acknowledged.
      connection.exec(
        `PRAGMA page_size = ${PAGE_BYTES}; PRAGMA journal_mode = ${checkpointer ? "WAL" : "DELETE"}; PRAGMA synchronous = FULL`,
      );
      // Expired frames would otherwise stay readable in free pages.
      connection.exec("PRAGMA secure_delete = ON");
      if (checkpointer) connection.exec(`PRAGMA journal_size_limit = ${checkpointer.reserve.bytes}`);
      if (connection.pragma("user_version") === SQLITE_MIGRATIONS.length) return true;
      checkpointer?.checkpoint();
      connection.locked(() => this.#migrate());
      return true;
    } catch (error) {
      if (checkpointer && isFullDisk(error)) return false;
      throw error;
    }
  }

  #migrate(): void {
    // Asked again under the lock, in case another sink has just done it.
    const version = this.#connection.pragma("user_version");
    checkSchemaVersion(version, SQLITE_SCHEMA, "write");
    for (const migration of SQLITE_MIGRATIONS.slice(version)) this.#connection.exec(migration);
    this.#connection.exec(`PRAGMA user_version = ${SQLITE_MIGRATIONS.length}`);
  }
}

function isFullDisk(error: unknown): boolean {
  return error instanceof StoreFullError || FULL_CODES.includes(String(codeOf(error)));
}

export class SqliteStore extends SqlStore {
  constructor(path: string, access: Access) {
    super(new SqliteDatabase(path, access));
  }
}
