/** Reading stored frames, whether from a spool, a sink or a file. */

import type { Range, Ranges } from "../ranges.ts";
import type { Archive } from "./archive.ts";
import { type ClockAnchor, type Correction, correctionFor } from "./clock.ts";
import type { Frame, FrameIndex } from "./frame.ts";
import { type Header, makeHeader, type RecordingName, type Run } from "./header.ts";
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

export interface SourceFilter {
  readonly device?: string | undefined;
  /** Lets a source skip frames without decoding them. The times are as stamped. */
  readonly wanted?: (index: FrameIndex, header: Header) => boolean;
}

export interface DeviceAnchor {
  readonly device: string;
  readonly anchor: ClockAnchor;
}

/** How far a spool's recording has got towards the sink. */
export interface Delivery {
  readonly acknowledged: Ranges;
  /** The spool may still hold some of these, such as frames that the sink refused. */
  readonly losses: readonly Loss[];
}

export interface Source {
  readonly kind: "spool" | "sink" | "file";
  /** Lets a summary use kept partials in place of frames. */
  readonly archive?: Archive;
  /** Recording after recording, each in seq order, with times as they were stamped. */
  entries(filter?: SourceFilter): AsyncIterable<Entry>;
  /** At least those of `device`. */
  anchors(device?: string): Promise<DeviceAnchor[]>;
  delivery?(name: RecordingName): Delivery;
  close(): Promise<void>;
}

/** The gaps for absent frames, in order: lost where a loss says so, and in state `otherwise` elsewhere. */
export function gapsFor(
  { device, recording }: RecordingName,
  absent: Ranges,
  losses: readonly Loss[],
  otherwise: "pending" | "absent",
): Gap[] {
  const name = { device, recording };
  const { lost, unexplained } = explain(absent, losses);
  return [
    ...lost.map((loss): Gap => ({ kind: "gap", name, state: "lost", ...loss })),
    ...unexplained.map((range): Gap => ({ kind: "gap", name, state: otherwise, range })),
  ].sort((a, b) => a.range[0] - b.range[0]);
}

export interface Selection {
  readonly device?: string | undefined;
  /** Included. */
  readonly fromUs?: number | undefined;
  /** Not included. */
  readonly toUs?: number | undefined;
}

interface CorrectedHeader extends Pick<Correction, "apply"> {
  readonly stamped: Header;
  readonly header: Header;
}

/** The selected frames of a source with their times corrected, among its gaps and damage. */
export async function* select(source: Source, selection: Selection): AsyncGenerator<Entry> {
  const { device, fromUs = -Infinity, toUs = Infinity } = selection;
  const anchors = await source.anchors(device);
  let last: CorrectedHeader | undefined;
  const corrected = (stamped: Header): CorrectedHeader => {
    if (last?.stamped.text !== stamped.text) last = correctHeader(stamped, anchors);
    return last;
  };
  const wanted = ({ earliestUs, latestUs }: FrameIndex, stamped: Header): boolean => {
    const { apply } = corrected(stamped);
    return apply(latestUs) >= fromUs && apply(earliestUs) < toUs;
  };
  const everything = fromUs === -Infinity && toUs === Infinity;

  for await (const entry of source.entries(everything ? { device } : { device, wanted })) {
    if (entry.kind !== "frames") {
      yield entry;
      continue;
    }
    const { header, apply } = corrected(entry.header);
    let frames: Frame[] = [];
    for (const { seq, timeUs: stampedUs, cells } of entry.frames) {
      const timeUs = apply(stampedUs);
      if (timeUs >= fromUs && timeUs < toUs) frames.push({ seq, timeUs, cells });
      else if (frames.length > 0) {
        yield { kind: "frames", header, frames };
        frames = [];
      }
    }
    if (frames.length > 0) yield { kind: "frames", header, frames };
  }
}

function correctHeader(stamped: Header, anchors: readonly DeviceAnchor[]): CorrectedHeader {
  const { clock, ...fields } = stamped.fields;
  if (!clock) return { stamped, header: stamped, apply: (timeUs) => timeUs };
  const known = anchors.filter(({ device }) => device === fields.device).map(({ anchor }) => anchor);
  const { apply, confirmed } = correctionFor(clock, known);
  return { stamped, header: makeHeader({ ...fields, timeConfirmed: confirmed }), apply };
}

/** A source with its entries changed. It has no archive, whose partials are of the entries as they were. */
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
