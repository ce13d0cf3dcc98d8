/** Reading stored frames, whether from a spool, a sink or a file. */

import type { Ranges } from "../ranges.ts";
import type { DeviceAnchor } from "./clock.ts";
import { TrueTimes } from "./clock-correction.ts";
import type { Entry, Wanted } from "./entry.ts";
import type { Frame } from "./frame.ts";
import type { RecordingName, Run } from "./header.ts";
import type { Loss } from "./loss.ts";
import { type Selection, TimeWindow } from "./time-window.ts";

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

/** The selected frames of a source with their times corrected, among its gaps and damage. */
export async function* select(source: Source, selection: Selection): AsyncGenerator<Entry> {
  const times = new TrueTimes(await source.anchors(selection.device));
  const window = new TimeWindow(selection, times);
  for await (const entry of source.entries({ device: selection.device, wanted: window.wanted })) {
    if (entry.kind !== "frames") {
      yield entry;
      continue;
    }
    const header = times.headerOf(entry.header);
    let frames: Frame[] = [];
    for (const frame of times.framesOf(entry)) {
      if (window.includes(frame.timeUs)) frames.push(frame);
      else if (frames.length > 0) {
        yield { kind: "frames", header, frames };
        frames = [];
      }
    }
    if (frames.length > 0) yield { kind: "frames", header, frames };
  }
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
