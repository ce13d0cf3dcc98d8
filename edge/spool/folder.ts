import { type FileHandle, mkdir, open, readdir, rename, rm, stat, statfs } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { codeOf } from "../../core/errors.ts";

export interface WritableFile {
  /** Writes all of `bytes` or fails. After a failure, any part of them may be in the file. */
  append(bytes: Uint8Array): Promise<void>;
  sync(): Promise<void>;
  truncate(bytes: number): Promise<void>;
  close(): Promise<void>;
}

export interface ReadableFile {
  /** When it was opened. */
  readonly bytes: number;
  /** Gives fewer bytes only at the end of the file. */
  read(position: number, length: number): Promise<Buffer>;
  close(): Promise<void>;
}

/** All that a spool asks of a filesystem, so that tests can put in one that tears and loses writes. */
export interface Folder {
  readonly path: string;
  /** It need not exist yet. */
  subfolder(name: string): Folder;
  /** The names of its regular files. */
  list(): Promise<string[]>;
  sizeOf(name: string): Promise<number>;
  open(name: string): Promise<ReadableFile>;
  /** Always a new file, even if the name was in use. Makes the folder if need be. */
  create(name: string): Promise<WritableFile>;
  rename(from: string, to: string): Promise<void>;
  /** Does nothing if there is no such file. */
  remove(name: string): Promise<void>;
  /** Makes the names durable. */
  sync(): Promise<void>;
  space(): Promise<{ freeBytes: number; totalBytes: number }>;
}

/** Writes a new file through `fill`, and closes it whatever happens. */
export async function writeFile(
  folder: Folder,
  name: string,
  fill: (file: WritableFile) => Promise<void>,
): Promise<void> {
  const file = await folder.create(name);
  try {
    await fill(file);
  } finally {
    await file.close();
  }
}

export class DiskFolder implements Folder {
  readonly path: string;

  constructor(path: string) {
    this.path = path;
  }

  subfolder(name: string): Folder {
    return new DiskFolder(join(this.path, name));
  }

  async list(): Promise<string[]> {
    try {
      const entries = await readdir(this.path, { withFileTypes: true });
      return entries.filter((entry) => entry.isFile()).map((entry) => entry.name);
    } catch (error) {
      if (codeOf(error) === "ENOENT") return [];
      throw error;
    }
  }

  async sizeOf(name: string): Promise<number> {
    return (await stat(join(this.path, name))).size;
  }

  async open(name: string): Promise<ReadableFile> {
    const handle = await open(join(this.path, name));
    // Of the file that was opened, since the name may have passed to another meanwhile.
    const { size: bytes } = await handle.stat().catch(async (error: unknown) => {
      await handle.close();
      throw error;
    });
    return {
      bytes,
      read: (position, length) => readFully(handle, position, length),
      close: () => handle.close(),
    };
  }

  async create(name: string): Promise<WritableFile> {
    await makeFolder(resolve(this.path));
    await this.remove(name);
    const handle = await open(join(this.path, name), "ax");
    return {
      // appendFile carries on after a short write, and so meets the ENOSPC behind it.
      append: (bytes) => handle.appendFile(bytes),
      truncate: (bytes) => handle.truncate(bytes),
      close: () => handle.close(),
      async sync(): Promise<void> {
        await handle.datasync();
        if ((await handle.stat()).nlink === 0)
          throw new Error(`${name} was deleted while it was being written`);
      },
    };
  }

  rename(from: string, to: string): Promise<void> {
    return rename(join(this.path, from), join(this.path, to));
  }

  remove(name: string): Promise<void> {
    return rm(join(this.path, name), { force: true });
  }

  sync(): Promise<void> {
    return syncDirectory(this.path);
  }

  async space(): Promise<{ freeBytes: number; totalBytes: number }> {
    const { bavail, blocks, bsize } = await statfs(this.path).catch(async () => {
      await makeFolder(resolve(this.path));
      return statfs(this.path);
    });
    return { freeBytes: bavail * bsize, totalBytes: blocks * bsize };
  }
}

/**
 * A new folder is only as durable as its name in each parent. Node's `recursive` would report a read-only or
 * full disk as ENOENT.
 */
async function makeFolder(path: string): Promise<void> {
  if (await stat(path).catch(() => undefined)) return;
  if (dirname(path) !== path) await makeFolder(dirname(path));
  await mkdir(path).catch((error: unknown) => {
    if (codeOf(error) !== "EEXIST") throw error;
  });
  await syncDirectory(dirname(path));
}

async function syncDirectory(path: string): Promise<void> {
  // Windows cannot open a directory.
  if (process.platform === "win32") return;
  const handle = await open(path);
  await handle.sync().finally(() => handle.close());
}

async function readFully(handle: FileHandle, position: number, length: number): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(length);
  let filled = 0;
  while (filled < length) {
    const { bytesRead } = await handle.read(buffer, filled, length - filled, position + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return buffer.subarray(0, filled);
}
