/** What reading a recording gives: its frames, and in their places its gaps and damage. */

import { intersect, type Range, type Ranges, subtract, union } from "../ranges.ts";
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
