/**
 * Copies the log into the database, and keeps room for both.
 *
 * Before 3.51.3, SQLite can lose commits if a checkpoint starts while another connection's commit restarts the log
 * (https://sqlite.org/wal.html#walresetbug), and libsql has 3.45.1. So every checkpoint is made here, while a second
 * connection holds SQLite's own write lock, which the kernel frees if the process dies. The modes that take that lock
 * themselves will not do, since they go on without it when it is busy. The checkpoint that SQLite makes on closing
 * is safe: it is made only under an exclusive lock, which no other connection may be open for.
 */
import { realpathSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { SqliteConnection } from "./sqlite-connection.ts";
import { type Pages, Reserve } from "./sqlite-reserve.ts";

/** Of the reserve. It bounds what the next checkpoint takes from it, if the disk fills meanwhile. */
const CHECKPOINT_SHARE = 1 / 4;

/** How long `clearLog` waits for readers. */
const CLEAR_TRIES = 200;
const CLEAR_PAUSE_MS = 50;

const PAGES = `SELECT page_count * page_size, freelist_count * page_size
  FROM pragma_page_count, pragma_freelist_count, pragma_page_size`;

export const LOG_PINNED = "a long read, such as a backup, holds on to the log";

export class Checkpointer {
  readonly reserve: Reserve;
  readonly #connection: SqliteConnection;
  readonly #lock: SqliteConnection;
  /** A sink that was killed may have left a commit written but not synced, which this one would acknowledge. */
  #hasSynced = false;
  /** Of the log, if a long read kept the last checkpoint from finishing, so that the log cannot restart. */
  #pinnedBytes = 0;

  /** Only `pages` and `roomToStore` may be called while `connection` is in a transaction. */
  constructor(path: string, connection: SqliteConnection) {
    // SQLite puts its log beside the file that a link points to.
    this.reserve = new Reserve(realpathSync(path));
    this.#connection = connection;
    this.#lock = new SqliteConnection(path);
  }

  pages(): Pages {
    const [totalBytes, freeBytes] = this.#connection.rows(PAGES)[0] ?? [];
    return { totalBytes: Number(totalBytes), freeBytes: Number(freeBytes) };
  }

  get isPinned(): boolean {
    return this.#pinnedBytes > 0;
  }

  /** "storing" leaves the second half of a log that cannot restart. */
  roomToStore(pages = this.pages()): number {
    return this.#pinnedBytes > this.reserve.roomToLog() / 2 ? 0 : this.reserve.roomToStore(pages);
  }

  /** On a tight disk that is always, so that each transaction has all of the log. */
  checkpointIfDue(): void {
    const { reserve } = this;
    if (
      !this.#hasSynced ||
      this.isPinned ||
      reserve.log.hasPassed(reserve.bytes * CHECKPOINT_SHARE) ||
      !reserve.isWhole ||
      reserve.isTight(this.pages())
    )
      this.checkpoint();
    else reserve.trim();
  }

  checkpoint(): void {
    this.#lock.locked(() => {
      const pages = this.pages();
      this.reserve.makeRoomFor(pages);
      try {
        const [, logged, copied] = this.#connection.rows("PRAGMA wal_checkpoint(PASSIVE)")[0] ?? [];
        this.#pinnedBytes = copied === logged ? 0 : Number(logged) * this.#connection.pragma("page_size");
        this.#hasSynced = true;
      } finally {
        this.reserve.arrange(pages);
      }
    });
  }

  /** Leaves nothing in the log that was written before. */
  async clearLog(): Promise<void> {
    for (let tries = 1; !this.#restartLog(); tries++) {
      if (tries === CLEAR_TRIES) throw new Error(LOG_PINNED);
      await sleep(CLEAR_PAUSE_MS);
    }
    this.#lock.locked(() => {
      this.reserve.cutLog();
      this.reserve.arrange(this.pages());
    });
  }

  /** Takes the reserve out of the log, which SQLite is about to delete. */
  putReserveAway(): void {
    if (!this.reserve.isTight(this.pages())) this.reserve.putAway();
    else {
      this.#restartLog();
      this.#lock.locked(() => {
        this.reserve.cutLog();
        this.reserve.putAway();
      });
    }
  }

  close(): void {
    this.#lock.close();
  }

  /** The first commit after a whole checkpoint restarts the log, unless somebody is reading from it. */
  #restartLog(): boolean {
    const salt = this.reserve.log.salt();
    const connection = this.#connection;
    this.checkpoint();
    connection.locked(() => connection.exec(`PRAGMA user_version = ${connection.pragma("user_version")}`));
    return this.reserve.log.salt() !== salt;
  }
}
