/** What the readers of all formats are given. */
import type { EntryAssembler } from "./entry-assembler.ts";
import type { FileBytes } from "./file-bytes.ts";
import type { ReadingOptions, Warn } from "./reading-options.ts";
import type { TextFile } from "./text-file.ts";

/** One pass over a file. */
export interface Reading {
  readonly bytes: FileBytes;
  readonly text: TextFile;
  readonly options: ReadingOptions;
  readonly out: EntryAssembler;
  readonly warn: Warn;
  /** Faults that belong to no one sensor are reported in this pass alone. */
  readonly isFirstPass: boolean;
  /** A file that interleaves sensors is read once for each. True for the sensor of this pass. */
  wants(sensor: string): boolean;
}

/** Puts a file's frames into `out`, and yields after each piece of the file so that they can be taken. */
export type Reader = (reading: Reading) => AsyncIterable<void>;
