/** Reading stored frames, whether from a spool, a sink or a file. */

import { intersect, type Range, type Ranges, subtract, union } from "../ranges.ts";
import type { DeviceAnchor } from "./clock.ts";
import type { FrameIndex } from "./frame.ts";
import type { Header, RecordingName, Run } from "./header.ts";
import { explain, type Loss } from "./loss.ts";

/** Frames that a recording had and this source does not hold. */
export type Gap = { readonly kind: "gap"; readonly name: RecordingName; readonly range: Range } & (
  | { readonly state: "lost"; readonly reason: string }
  /** At a sink: not here yet. */
  | { readonly state: "pending" }
  /** At a sink: they were stored, and have been removed for their age. */
  | { readonly state: "expired" }
  /** In a spool: the sink has them, and their room was needed. */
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
}

/** How far a spool's recording has got towards the sink. */
export interface Delivery {
  readonly acknowledged: Ranges;
  /** The spool may still hold some of these, such as frames that the sink refused. */
  readonly losses: readonly Loss[];
}

export interface Source {
  readonly kind: "spool" | "sink" | "file";
  /** Recording after recording, each in seq order, with times as they were stamped. */
  entries(filter?: SourceFilter): AsyncIterable<Entry>;
  /** At least those of `device`. */
  anchors(device?: string): Promise<DeviceAnchor[]>;
  delivery?(name: RecordingName): Delivery;
  close(): Promise<void>;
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
