import { createWriteStream, rmSync } from "node:fs";
import { open, realpath, stat } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { codeOf, fileFaultOf, UsageError } from "../../core/errors.ts";
import { GZIP_SUFFIX } from "../writers.ts";
import { writeByRename } from "./write-by-rename.ts";

/** Writes a file that appears, or replaces the old one, only once it is complete. A name in `.gz` is gzipped. */
export async function writeWholeFile(
  chunks: AsyncIterable<Uint8Array>,
  file: string,
  signal?: AbortSignal,
): Promise<void> {
  const writeTo = (out: NodeJS.WritableStream): Promise<void> =>
    GZIP_SUFFIX.test(file)
      ? pipeline(chunks, createGzip(), out, { signal })
      : pipeline(chunks, out, { signal });
  const existing = await stat(file).catch(() => undefined);
  if (existing?.isDirectory()) throw new UsageError(`${file} is a folder. Name a file.`);
  // A device or a named pipe must be written to, not replaced.
  if (existing && !existing.isFile()) return writeTo(createWriteStream(file));

  await writeByRename(existing ? await realpath(file) : file, async (unfinished) => {
    // Made before the writing starts, so that it cannot turn up after an early failure has removed it.
    const handle = await open(unfinished, "wx", existing?.mode).catch((error: unknown) => {
      const noFolder = codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR";
      throw noFolder ? new UsageError(`The folder of ${file} does not exist.`) : writeError(file, error);
    });
    // A reader may take a while to notice, and a second Ctrl-C ends the process without waiting for it.
    const remove = (): void => rmSync(unfinished, { force: true });
    signal?.addEventListener("abort", remove);
    try {
      await writeTo(handle.createWriteStream({ flush: true }));
    } catch (error) {
      const { syscall }: { syscall?: string } = Object(error);
      throw syscall === "write" || syscall === "fsync" ? writeError(file, error) : error;
    } finally {
      signal?.removeEventListener("abort", remove);
    }
  });
}

function writeError(file: string, cause: unknown): Error {
  return new Error(`Cannot write ${file}: ${fileFaultOf(cause)}.`, { cause });
}
