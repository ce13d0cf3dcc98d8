/**
 * What the files of a WAL database show from outside. Only the log is ever opened: closing the database
 * or its `-shm` index would drop all of this process's locks on it.
 */
import { closeSync, openSync, readSync, statfsSync, statSync } from "node:fs";
import { dirname } from "node:path";

/** The least that the `-shm` file takes. */
export const INDEX_BYTES = 32_768;

/** As https://sqlite.org/fileformat2.html lays the log out. */
const LOG = { headerBytes: 32, pageSizeAt: 8, saltAt: 16 };
const FRAME = { headerBytes: 24, commitAt: 4, saltAt: 8 };

/** 0 if there is no such file. */
export function sizeOf(path: string): number {
  return statSync(path, { throwIfNoEntry: false })?.size ?? 0;
}

export function diskOf(file: string): { readonly freeBytes: number; readonly totalBytes: number } {
  const { bavail, blocks, bsize } = statfsSync(dirname(file));
  // Some file systems give no figures.
  if (blocks === 0) return { freeBytes: Number.MAX_SAFE_INTEGER, totalBytes: Number.MAX_SAFE_INTEGER };
  return { freeBytes: bavail * bsize, totalBytes: blocks * bsize };
}

export function lacksRoomForIndex(file: string): boolean {
  return sizeOf(`${file}-shm`) < INDEX_BYTES && diskOf(file).freeBytes < 2 * INDEX_BYTES;
}

/** The log is written from its start again and again. Each pass marks its frames with a new salt. */
export class LogFile {
  readonly path: string;

  constructor(file: string) {
    this.path = `${file}-wal`;
  }

  salt(): bigint {
    return this.#read(({ salt }) => salt) ?? 0n;
  }

  hasPassed(bytes: number): boolean {
    return this.#read(({ frameBytes, frameAt }) => frameAt(Math.floor(bytes / frameBytes))) !== undefined;
  }

  /** Up to the last commit of this pass. SQLite never reads what follows. Ask only under the write lock. */
  usedBytes(): number {
    const used = this.#read(({ frameBytes, frameAt }) => {
      let frames = 0;
      for (let index = 0, frame = frameAt(0); frame; frame = frameAt(++index))
        if (frame.readUInt32BE(FRAME.commitAt) !== 0) frames = index + 1;
      return LOG.headerBytes + frames * frameBytes;
    });
    return used ?? 0;
  }

  /** Undefined if nothing has been logged. */
  #read<Result>(look: (pass: Pass) => Result): Result | undefined {
    if (sizeOf(this.path) === 0) return undefined;
    const descriptor = openSync(this.path, "r");
    const bytesAt = (position: number, length: number): Buffer => {
      const bytes = Buffer.alloc(length);
      readSync(descriptor, bytes, { position });
      return bytes;
    };
    try {
      const header = bytesAt(0, LOG.headerBytes);
      const pageBytes = header.readUInt32BE(LOG.pageSizeAt);
      if (pageBytes === 0) return undefined;
      const salt = header.readBigUInt64BE(LOG.saltAt);
      const frameBytes = FRAME.headerBytes + pageBytes;
      const frameAt = (index: number): Buffer | undefined => {
        const frame = bytesAt(LOG.headerBytes + index * frameBytes, FRAME.headerBytes);
        return frame.readUInt32BE() !== 0 && frame.readBigUInt64BE(FRAME.saltAt) === salt ? frame : undefined;
      };
      return look({ salt, frameBytes, frameAt });
    } finally {
      closeSync(descriptor);
    }
  }
}

interface Pass {
  readonly salt: bigint;
  readonly frameBytes: number;
  /** The frame's header, if this pass has written it. */
  readonly frameAt: (index: number) => Buffer | undefined;
}
