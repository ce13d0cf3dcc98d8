import { type FileHandle, open } from "node:fs/promises";
import { finished } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { codeOf, messageOf } from "../../core/errors.ts";

const CHUNK_BYTES = 64 * 1024;

/** Deflate expands up to a thousand times, so this much gives at most 4 MiB. */
const ZIPPED_SLICE_BYTES = 4096;

/** The bytes of a file, which may be gzipped, as often as they are asked for. */
export class FileBytes {
  readonly path: string;
  /** Why the bytes ended early. */
  problem: string | undefined;
  readonly #onRead: ((position: number) => void) | undefined;
  readonly #copy: FileHandle | undefined;

  constructor(path: string, onRead?: (position: number) => void, copy?: FileHandle) {
    this.path = path;
    this.#onRead = onRead;
    this.#copy = copy;
  }

  async close(): Promise<void> {
    await this.#copy?.close();
  }

  async *chunks(): AsyncGenerator<Buffer> {
    const file = this.#copy ?? (await open(this.path));
    try {
      const { buffer: magic } = await file.read(Buffer.alloc(2), 0, 2, 0);
      yield* magic.readUInt16BE() === 0x1f8b ? this.#unzipped(this.#stored(file)) : this.#stored(file);
    } finally {
      if (!this.#copy) await file.close();
    }
  }

  async *#stored(file: FileHandle): AsyncGenerator<Buffer> {
    for (let position = 0; ; ) {
      const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
      const { bytesRead } = await file.read(buffer, 0, CHUNK_BYTES, position);
      if (bytesRead === 0) return;
      position += bytesRead;
      this.#onRead?.(position);
      yield buffer.subarray(0, bytesRead);
    }
  }

  /** Not a pipeline: a stream that fails drops what it has buffered, and those may be whole frames. */
  async *#unzipped(stored: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    const ready: Buffer[] = [];
    const gunzip = createGunzip({ chunkSize: CHUNK_BYTES }).on("data", (chunk: Buffer) => ready.push(chunk));
    let wake = (): void => undefined;
    const ended = finished(gunzip)
      .catch((error: unknown) => {
        // Any other error only says that the reader stopped early.
        if (String(codeOf(error)).startsWith("Z_"))
          this.problem = `the gzip stream is damaged or cut short (${messageOf(error)})`;
      })
      .then(() => wake());
    try {
      for await (const chunk of stored) {
        for (let at = 0; at < chunk.length && !gunzip.destroyed; at += ZIPPED_SLICE_BYTES) {
          await new Promise<void>((resolve) => {
            wake = resolve;
            gunzip.write(chunk.subarray(at, at + ZIPPED_SLICE_BYTES), () => resolve());
          });
          yield* ready.splice(0);
        }
        if (gunzip.destroyed) break;
      }
      gunzip.end();
      await ended;
      yield* ready.splice(0);
    } finally {
      gunzip.destroy();
    }
  }
}

/** The start of a stream: `length` bytes or a little more, if it has them. */
export async function startOf(chunks: AsyncIterable<Buffer>, length: number): Promise<Buffer> {
  let start = Buffer.alloc(0);
  for await (const chunk of chunks) {
    start = Buffer.concat([start, chunk]);
    if (start.length >= length) break;
  }
  return start;
}
