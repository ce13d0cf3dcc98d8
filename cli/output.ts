import { createWriteStream, statSync } from "node:fs";
import { realpath, rename, rm, stat } from "node:fs/promises";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { codeOf, UsageError } from "../core/errors.ts";

/** Writes to stdout, or to a file that appears only once it is complete. A name in `.gz` is gzipped. */
export async function writeOutput(
  chunks: AsyncIterable<Uint8Array>,
  file: string | undefined,
  signal: AbortSignal,
): Promise<void> {
  try {
    if (file === undefined || file === "-") await pipeline(chunks, process.stdout, { end: false, signal });
    else await writeFile(chunks, file, signal);
  } catch (error) {
    if (signal.aborted) throw new Error("Interrupted.");
    // The reader has all it wants.
    if (codeOf(error) !== "EPIPE") throw error;
  }
}

/** For a result that is ready, and so is written even after Ctrl-C. */
export function writeResult(content: string | Uint8Array, file: string | undefined): Promise<void> {
  return writeOutput(Readable.from([Buffer.from(content)]), file, new AbortController().signal);
}

/** A problem for each option that would write over one of the command's own inputs, under any of its names. */
export function overwriteProblems(
  outputs: Readonly<Record<string, string | undefined>>,
  inputs: readonly (string | undefined)[],
): string[] {
  const read = inputs.map(identityOf).filter(Boolean);
  return Object.entries(outputs)
    .filter(([, file]) => read.includes(identityOf(file)))
    .map(([key, file]) => `--${key}: ${file} is also being read. Name another file.`);
}

function identityOf(path: string | undefined): string | undefined {
  try {
    const { dev, ino } = statSync(path ?? "", { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return undefined;
  }
}

async function writeFile(
  chunks: AsyncIterable<Uint8Array>,
  file: string,
  signal: AbortSignal,
): Promise<void> {
  const existing = await stat(file).catch(() => undefined);
  if (existing?.isDirectory()) throw new UsageError(`--output: ${file} is a folder. Name a file.`);
  // A device or a named pipe must be written to, not replaced.
  if (existing && !existing.isFile()) return pipeline(chunks, createWriteStream(file), { signal });
  const target = existing ? await realpath(file) : file;
  const unfinished = `${target}.${process.pid}.tmp`;
  try {
    const out = createWriteStream(unfinished, { flush: true });
    await (file.endsWith(".gz")
      ? pipeline(chunks, createGzip(), out, { signal })
      : pipeline(chunks, out, { signal }));
    await rename(unfinished, target);
  } catch (error) {
    await rm(unfinished, { force: true });
    const noFolder = codeOf(error) === "ENOENT" && String(error).includes(unfinished);
    throw noFolder ? new UsageError(`--output: the folder of ${file} does not exist.`) : error;
  }
}
