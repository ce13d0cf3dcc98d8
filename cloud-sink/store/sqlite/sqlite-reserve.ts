/**
 * Disk space that a store holds back, so that retention and erasure can work when the disk is full.
 *
 * It is zeros in a file, so no other program can take it. While the disk has room, the file `-reserve` has all
 * that the log does not take up. Once it is tight, most are moved to the end of the log, where SQLite writes over them, and the
 * rest wait for the database to grow. They are moved only under the write lock, or while nobody has the store open.
 */
import {
  appendFileSync,
  chownSync,
  existsSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { basename } from "node:path";
import { codeOf } from "../../../core/errors.ts";
import type { Purpose } from "../sql-database.ts";
import { STORE_FILE } from "../store-file.ts";
import { diskOf, INDEX_BYTES, LogFile, lacksRoomForIndex, sizeOf } from "./sqlite-files.ts";

const MAX_BYTES = 16 * 2 ** 20;

/** Of a disk that is too small for `MAX_BYTES`. */
const DISK_SHARE = 1 / 4;

/** Of the reserve, on a tight disk. */
const LOG_SHARE = 3 / 4;

/** Zeros are written in pieces of this, and sizes are multiples of it, so that they seldom change. */
const STEP_BYTES = 32_768;

/** The database as a transaction sees it, which includes what is only in the log so far. */
export interface Pages {
  readonly totalBytes: number;
  /** Of pages that removed rows have left, which new rows take first. */
  readonly freeBytes: number;
}

export class Reserve {
  readonly bytes: number;
  readonly log: LogFile;
  readonly #file: string;
  readonly #path: string;

  constructor(file: string) {
    this.#file = file;
    this.#path = `${file}-reserve`;
    this.log = new LogFile(file);
    this.bytes = inSteps(Math.min(MAX_BYTES, diskOf(file).totalBytes * DISK_SHARE));
  }

  isTight(pages: Pages): boolean {
    return this.#outsideLog(pages) < 2 * this.bytes;
  }

  /** How much more "storing" may add. It never grows into the reserve, and leaves free pages for what that lacks. */
  roomToStore(pages: Pages): number {
    const held = this.#held(pages);
    const keptBytes = Math.max(0, this.bytes * (1 - LOG_SHARE) - held);
    return Math.max(0, held - this.bytes) + Math.max(0, pages.freeBytes - keptBytes);
  }

  /** Whether a transaction may commit. What the database grows by must fit in its file while the log still has it. */
  allows(purpose: Purpose, before: Pages, after: Pages): boolean {
    const addedBytes = after.totalBytes - after.freeBytes - (before.totalBytes - before.freeBytes);
    if (after.totalBytes <= before.totalBytes)
      return purpose === "freeing" || addedBytes <= 0 || this.roomToStore(after) > 0;
    const spareBytes = purpose === "storing" ? this.#held(after) - this.bytes : this.#outsideLog(after);
    // Pages that were only changed are logged too, so the new ones can count on half of the log.
    return spareBytes >= Math.max(0, addedBytes - this.#inLog() / 2);
  }

  /** The most that one transaction could write. */
  roomToLog(): number {
    return diskOf(this.#file).freeBytes + sizeOf(this.log.path);
  }

  /** SQLite cannot so much as read the store without its index. */
  makeRoomForIndex(): void {
    if (lacksRoomForIndex(this.#file))
      this.#resize(this.#path, Math.max(0, sizeOf(this.#path) - 2 * INDEX_BYTES));
  }

  /** For a checkpoint, which must be able to extend the database's file. */
  makeRoomFor(pages: Pages): void {
    const lackingBytes = (): number => this.#owed(pages) - diskOf(this.#file).freeBytes;
    if (this.#owed(pages) === 0 || lackingBytes() < -STEP_BYTES) return;
    this.#resize(this.#path, 0);
    if (lackingBytes() > -STEP_BYTES) this.cutLog();
  }

  /** Takes what the reserve lacks, as far as the disk has it, and puts it where it is needed. */
  arrange(pages: Pages): void {
    if (!this.isTight(pages)) {
      this.#resize(this.#path, this.bytes - this.#inLog());
      return;
    }
    const logBytes = inSteps(Math.min(this.bytes, this.#held(pages)) * LOG_SHARE);
    const wanted = Math.max(logBytes, this.log.usedBytes());
    const rest = this.bytes - logBytes + this.#owed(pages);
    // Both shrink before either grows.
    const spare = this.#outsideLog(pages) + this.#owed(pages) + sizeOf(this.log.path) - wanted;
    const fileBytes = Math.max(0, Math.min(rest, inSteps(spare)));
    this.#resize(this.#path, Math.min(fileBytes, sizeOf(this.#path)));
    this.#resize(this.log.path, wanted);
    this.#resize(this.#path, fileBytes);
  }

  /** Drops what earlier passes and `arrange` have left at the end of the log. */
  cutLog(): void {
    this.#resize(this.log.path, this.log.usedBytes());
  }

  /** For a store that is left alone, whose log SQLite deletes. A backup keeps no reserve. */
  putAway(): void {
    if (basename(this.#file) === STORE_FILE) this.#resize(this.#path, this.bytes);
    else rmSync(this.#path, { force: true });
  }

  get isWhole(): boolean {
    return sizeOf(this.#path) + this.#inLog() >= this.bytes;
  }

  /** Gives up what the log has grown by. This alone needs no lock. */
  trim(): void {
    this.#resize(this.#path, Math.min(sizeOf(this.#path), this.bytes - this.#inLog()));
  }

  /** What the next checkpoint adds to the database's file. */
  #owed({ totalBytes }: Pages): number {
    return Math.max(0, totalBytes - sizeOf(this.#file));
  }

  #outsideLog(pages: Pages): number {
    return diskOf(this.#file).freeBytes + sizeOf(this.#path) - this.#owed(pages);
  }

  /** A log that a long read has made larger than its share is in use, and is no room. */
  #inLog(): number {
    return Math.min(sizeOf(this.log.path), this.bytes * LOG_SHARE);
  }

  #held(pages: Pages): number {
    return this.#outsideLog(pages) + this.#inLog();
  }

  /** Grows only as far as the disk allows. */
  #resize(path: string, bytes: number): void {
    if (bytes < sizeOf(path)) truncateSync(path, bytes);
    try {
      for (let size = sizeOf(path); size < bytes; size = sizeOf(path)) {
        if (!existsSync(path)) this.#create(path);
        appendFileSync(path, Buffer.alloc(Math.min(bytes - size, 32 * STEP_BYTES)));
      }
    } catch (error) {
      if (codeOf(error) !== "ENOSPC" && codeOf(error) !== "EDQUOT") throw error;
    }
  }

  /** As SQLite makes its own files, so that an erasure by root leaves nothing that the sink's user cannot write. */
  #create(path: string): void {
    const { mode, uid, gid } = statSync(this.#file);
    writeFileSync(path, "", { flag: "a", mode });
    if (process.getuid?.() === 0) chownSync(path, uid, gid);
  }
}

function inSteps(bytes: number): number {
  return Math.floor(bytes / STEP_BYTES) * STEP_BYTES;
}
