/** What a spool and a sink's store offer beyond being read in order: any range of frames, and kept partial summaries. */

import type { Range, Ranges } from "../ranges.ts";
import type { Level } from "../summary/blocks.ts";
import type { Header, RecordingName } from "./header.ts";
import type { Entry, Gap, Source, Wanted } from "./source.ts";

/** A recording, with none of its frames read. */
export interface Outline extends RecordingName {
  /** Any of its headers, and an intact one if there is one. */
  readonly header: Header | undefined;
  readonly held: Ranges;
  /** Those of `held` that a sink now has only as partial summaries. */
  readonly expired?: Ranges;
  /** In seq order. */
  readonly gaps: readonly Gap[];
  /** The steady time of the last frame, where later frames are sure to have later times. */
  readonly newestUs?: number | undefined;
  /** The mat fell silent after the last frame. */
  readonly silent?: boolean;
  /** Changes with anything else that may change a summary. */
  readonly revision?: string;
}

/** Says whether a kept partial is of use, without loading it. */
export interface PartialIndex {
  readonly level: Level;
  /** Of its block. */
  readonly firstSeq: number;
  /** Fewer than the block now holds means that frames have come since. */
  readonly frames: number;
  readonly measurerId: number;
  /** Steady times, both included. */
  readonly earliestUs: number;
  readonly latestUs: number;
}

/** The partial summary of one run of expired frames, from `firstSeq` on, in a block that was not full. */
export interface Remnant extends Omit<PartialIndex, "level"> {
  load(): Promise<Uint8Array | undefined>;
}

export interface Archive extends Source {
  devices(): Promise<string[]>;
  /** In the order they were recorded. */
  outlines(device: string): Promise<Outline[]>;
  /** At least the held frames of `range`, in order. */
  read(name: RecordingName, range: Range, wanted?: Wanted): AsyncIterable<Entry>;
  /** Those whose block starts within `range`, in order. */
  partials(name: RecordingName, level: Level, range: Range): Promise<PartialIndex[]>;
  /** Those that start within `range`, in order. */
  remnants?(name: RecordingName, range: Range): Promise<Remnant[]>;
  /** Undefined if it has gone or is damaged. */
  loadPartial(name: RecordingName, index: PartialIndex): Promise<Uint8Array | undefined>;
}

export interface WritableArchive extends Archive {
  /** Replaces any other of the same block. */
  savePartial(name: RecordingName, index: PartialIndex, bytes: Uint8Array): Promise<void>;
}

export function isArchive(source: Source): source is Archive {
  return "outlines" in source;
}

/** In the order that a spool's file names and a store's columns both have them. */
export function numbersOf(index: Omit<PartialIndex, "level">): number[] {
  return [index.firstSeq, index.frames, index.measurerId, index.earliestUs, index.latestUs];
}

export function partialIndexOf<Of extends number>(
  level: Of,
  numbers: readonly number[],
): Omit<PartialIndex, "level"> & { level: Of } {
  const [firstSeq = 0, frames = 0, measurerId = 0, earliestUs = 0, latestUs = 0] = numbers;
  return { level, firstSeq, frames, measurerId, earliestUs, latestUs };
}
