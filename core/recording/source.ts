/** The interfaces for reading stored frames, whether from a spool, a sink or a file. */

import { intersect, type Range, type Ranges, subtract, union } from "../ranges.ts";
import type { Level } from "../summary/blocks.ts";
import type { DeviceAnchor } from "./clock.ts";
import type { TimeSpan } from "./clock-correction.ts";
import type { FrameIndex } from "./frame.ts";
import type { Header, RecordingName, Run } from "./header.ts";
import { explain, type Loss } from "./loss.ts";

/** Frames that a recording had and this source does not hold. */
export type Gap = { readonly kind: "gap"; readonly name: RecordingName; readonly range: Range } & (
  | { readonly state: "lost"; readonly reason: string }
  /** At a sink: not here yet. */
  | { readonly state: "pending" }
  /** At a sink: they were stored, and have been erased, or removed for their age. */
  | { readonly state: "expired" }
  /** In a spool: the sink has them, and they have gone for room or for their age. */
  | { readonly state: "released" }
  /** In a file: it does not say why. */
  | { readonly state: "absent" }
);

/** Bytes that could not be read. The frames that they cost follow as a gap. */
export interface Damage {
  readonly kind: "damage";
  readonly where: string;
  readonly problem: string;
}

export type Entry = ({ readonly kind: "frames" } & Run) | Gap | Damage;

/** Lets a reader skip frames without decoding them. The times are as stamped. */
export type Wanted = (index: FrameIndex, header: Header) => boolean;

export interface SourceFilter {
  readonly device?: string | undefined;
  readonly wanted?: Wanted | undefined;
  /** Lets an archive pass over whole recordings, with their gaps. It need not. */
  readonly wantedOutline?: ((outline: Outline) => boolean) | undefined;
}

/** How far a spool's recording has got towards the sink. */
export interface Delivery {
  readonly acknowledged: Ranges;
  /** The spool may still hold some of these, such as frames that the sink refused. */
  readonly losses: readonly Loss[];
}

export interface Source {
  readonly kind: "spool" | "sink" | "file";
  /** Recording after recording, or stint after stint, each in seq order, with times as they were stamped. */
  entries(filter?: SourceFilter): AsyncIterable<Entry>;
  /** At least those of `device`. */
  anchors(device?: string): Promise<DeviceAnchor[]>;
  delivery?(name: RecordingName): Delivery;
  close(): Promise<void>;
}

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
  /** Changes with anything else that may change a summary, its header included. */
  readonly revision?: string;
  /** Holds the true times of its frames, to within a second or two. Only a sink knows it. */
  readonly span?: TimeSpan | undefined;
  /** A later frame may have an earlier time, as in a file or after a clock was set back. */
  readonly timesMayFall?: boolean | undefined;
  /** What `Archive.erasures` gave before the outline was made. */
  readonly erasures?: number | undefined;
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

/** A spool or a sink's store. Beyond being read in order, it gives any range of frames, and kept partial summaries. */
export interface Archive extends Source {
  devices(): Promise<string[]>;
  /** In the order they were recorded. */
  outlines(device: string): Promise<Outline[]>;
  /** Rises with every erasure of the device's data. After one, a frame's name may stand for other values. */
  erasures?(device: string): Promise<number>;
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
  /** Replaces any other of the same block. It does nothing if some of the frames have gone meanwhile. */
  savePartial(
    name: RecordingName,
    index: PartialIndex,
    bytes: Uint8Array,
    from?: PartialOrigin,
  ): Promise<void>;
}

/** What the recording was like before a partial's frames were read. */
export type PartialOrigin = Pick<Outline, "held" | "erasures">;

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

/** What is known of why frames are not there. The first reason that applies to a frame counts. */
export interface Absences {
  readonly released?: Ranges;
  readonly expired?: Ranges;
  readonly losses?: readonly Loss[];
  readonly otherwise: "pending" | "absent";
}

/** The gaps for absent frames, in order. */
export function gapsFor({ device, recording }: RecordingName, absent: Ranges, known: Absences): Gap[] {
  const { released = [], expired = [], losses = [], otherwise } = known;
  const name = { device, recording };
  const gapsIn = (ranges: Ranges, state: Exclude<Gap["state"], "lost">): Gap[] =>
    ranges.map((range) => ({ kind: "gap", name, state, range }));
  const { lost, unexplained } = explain(subtract(absent, union(released, expired)), losses);
  return [
    ...gapsIn(intersect(absent, released), "released"),
    ...gapsIn(intersect(absent, expired), "expired"),
    ...lost.map((loss): Gap => ({ kind: "gap", name, state: "lost", ...loss })),
    ...gapsIn(unexplained, otherwise),
  ].sort((a, b) => a.range[0] - b.range[0]);
}

/** A source with its entries changed. It is no archive, whose partials are of the entries as they were. */
export function withEntries(source: Source, entries: Source["entries"]): Source {
  return {
    kind: source.kind,
    entries,
    anchors: (device) => source.anchors(device),
    close: () => source.close(),
  };
}

/** Runs that come from no store, for code that takes a source. It applies no filter. */
export function runSource(read: () => AsyncIterable<Run>): Source {
  return {
    kind: "file",
    async *entries(): AsyncGenerator<Entry> {
      for await (const run of read()) yield { kind: "frames", ...run };
    },
    anchors: async () => [],
    close: async () => undefined,
  };
}
