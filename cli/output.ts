import { existsSync, statSync } from "node:fs";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { codeOf, orNothing } from "../core/errors.ts";
import { writeWholeFile } from "../formats/writing/whole-file.ts";

/** Writes to stdout, or to a file that appears only once it is complete. A name in `.gz` is gzipped. */
export async function writeOutput(
  chunks: AsyncIterable<Uint8Array>,
  file: string | undefined,
  signal: AbortSignal,
): Promise<void> {
  try {
    if (isStdout(file)) await pipeline(chunks, process.stdout, { end: false, signal });
    else await writeWholeFile(chunks, file, signal);
  } catch (error) {
    if (signal.aborted) throw new Error("Interrupted.");
    // The reader has all it wants.
    if (codeOf(error) !== "EPIPE") throw error;
  }
}

export function isStdout(file: string | undefined): file is undefined | "-" {
  return file === undefined || file === "-";
}

/** For a result that is ready, and so is written even after Ctrl-C. An empty one replaces no file. */
export async function writeResult(content: string | Uint8Array, file: string | undefined): Promise<void> {
  if (content.length === 0 && !isStdout(file) && existsSync(file)) return;
  await writeOutput(Readable.from([Buffer.from(content)]), file, new AbortController().signal);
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
  const stats = orNothing(() => statSync(path ?? "", { bigint: true }));
  return stats && `${stats.dev}:${stats.ino}`;
}
