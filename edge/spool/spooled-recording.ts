import { intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import type { ClockAnchor } from "../../core/recording/clock.ts";
import type { Header } from "../../core/recording/header.ts";
import type { Loss, LossReason } from "../../core/recording/loss.ts";
import { type Gap, gapsFor } from "../../core/recording/source.ts";
import type { CursorEntry } from "./cursor.ts";
import type { Compression, SpooledName } from "./file-names.ts";
import type { Folder } from "./folder.ts";

export interface Segment {
  readonly name: string;
  readonly firstSeq: number;
  readonly compression: Compression;
  /** 0 until it has been measured. */
  bytes: number;
  /** Being written or repaired, so nothing else may replace or remove it. */
  busy?: boolean;
  readErrors?: number;
  /** From its header, once that has been written or read. */
  clock?: ClockAnchor | undefined;
}

/**
 * What a spool knows of one recording. Others say what has happened, and only this changes the state.
 *
 * - Every frame below `end` is in a segment, acknowledged, declared lost or undecided; or it turns out
 *   not to be when it is read, and is declared then.
 * - `end` never falls, and a closed recording never opens again.
 */
export class SpooledRecording implements SpooledName {
  readonly ordinal: number;
  readonly device: string;
  readonly recording: string;
  /** That its files are in. */
  readonly folder: Folder;
  /** Of any of its segments, once one has been read. */
  header: Header | undefined;
  readonly #lostByReason = new Map<string, Ranges>();
  #segments: Segment[] = [];
  #end: number;
  #closed: boolean;
  #acknowledged: Ranges;
  /** Losses that the sink has recorded. */
  #reported: Ranges;
  #removed: Ranges;
  #inCommit: Ranges = [];
  /** Gone from memory while their commit stalls. They can be neither sent nor called lost until it ends. */
  #undecided: Ranges = [];

  constructor(folder: Folder, known: SpooledName & Partial<CursorEntry>) {
    this.folder = folder;
    this.ordinal = known.ordinal;
    this.device = known.device;
    this.recording = known.recording;
    this.#end = known.end ?? 0;
    this.#closed = known.closed ?? false;
    this.#acknowledged = known.acknowledged ?? [];
    this.#reported = known.reported ?? [];
    this.#removed = known.removed ?? [];
  }

  /** In seq order. */
  get segments(): readonly Segment[] {
    return this.#segments;
  }

  /** The recording had at least this many frames. */
  get end(): number {
    return this.#end;
  }

  /** No more will come: the gateway stopped cleanly, or the last segment has been read through since. */
  get closed(): boolean {
    return this.#closed;
  }

  get acknowledged(): Ranges {
    return this.#acknowledged;
  }

  /** Acknowledged frames that a sink has erased or expired on purpose, so that they are never offered again. */
  get removed(): Ranges {
    return this.#removed;
  }

  get forCursor(): CursorEntry {
    const { ordinal, device, recording, end, closed, acknowledged } = this;
    const removed = this.#removed.length > 0 ? this.#removed : undefined;
    return { ordinal, device, recording, end, closed, acknowledged, reported: this.#reported, removed };
  }

  get losses(): Loss[] {
    return [...this.#lostByReason].flatMap(([reason, ranges]) => ranges.map((range) => ({ range, reason })));
  }

  get lost(): Ranges {
    return union(...this.#lostByReason.values());
  }

  /** Lost as far as the sink goes, but still in their segments. */
  get refused(): Ranges {
    return this.#lostByReason.get("refused" satisfies LossReason) ?? [];
  }

  /** Those of `ranges` that the sink does not have and has not been told to do without. */
  unsettled(ranges: Ranges): Ranges {
    return [this.acknowledged, ...this.#lostByReason.values(), this.#undecided].reduce(subtract, ranges);
  }

  unreportedLosses(): Loss[] {
    return this.losses.flatMap(({ range, reason }) =>
      subtract([range], this.#reported).map((part) => ({ range: part, reason })),
    );
  }

  /** Says of each absent frame whether it was released or lost, in order. `undeclared` is the reason for the rest. */
  gapsOf(absent: Ranges, undeclared?: LossReason): Gap[] {
    const rest: Loss[] = undeclared ? [{ range: [0, Infinity], reason: undeclared }] : [];
    const losses = [...this.losses, ...rest];
    return gapsFor(this, absent, { released: this.acknowledged, losses, otherwise: "absent" });
  }

  /** A commit, a file's name or a reading shows that it had this many frames. */
  extendTo(end: number): void {
    this.#end = Math.max(this.#end, end);
  }

  close(): void {
    this.#closed = true;
  }

  startCommit(range: Range): void {
    this.#inCommit = [range];
  }

  /** If it failed, those of its frames that have left memory meanwhile are lost for that reason. */
  endCommit(failure?: LossReason): void {
    const undecided = this.#undecided;
    this.#inCommit = this.#undecided = [];
    if (failure) this.declareLost(undecided, failure);
  }

  /** Frames before `seq` have left memory. Those that no commit has taken are lost. */
  giveUpBefore(seq: number, reason: LossReason): void {
    if (seq <= this.#end) return;
    this.#undecided = intersect(this.#inCommit, [[0, seq]]);
    this.declareLost([[this.#end, seq]], reason);
    this.#end = seq;
  }

  /** Declares whichever of these frames are unsettled, and returns them. */
  declareLost(ranges: Ranges, reason: string): Ranges {
    const fresh = this.unsettled(ranges);
    if (fresh.length > 0) this.#lostByReason.set(reason, union(this.#lostByReason.get(reason) ?? [], fresh));
    return fresh;
  }

  /** Makes refused frames unsettled again, to be offered once more or given up for good. */
  reconsiderRefused(ranges: Ranges): void {
    this.#reported = subtract(this.#reported, intersect(this.refused, ranges));
    this.#lostByReason.set("refused" satisfies LossReason, subtract(this.refused, ranges));
  }

  /** `knownEnd` caps the ranges, so that a wrong acknowledgement cannot release frames yet to come. */
  acknowledge(ranges: Ranges, knownEnd: number): void {
    const known = intersect(ranges, [[0, knownEnd]]);
    this.#acknowledged = union(this.acknowledged, known);
    for (const [reason, lost] of this.#lostByReason) this.#lostByReason.set(reason, subtract(lost, known));
  }

  /** The sink turns out to lack these frames or losses, so they are owed again. */
  withdraw(frames: Ranges, losses: Ranges): void {
    this.#acknowledged = subtract(this.#acknowledged, subtract(frames, this.#removed));
    this.#reported = subtract(this.#reported, losses);
  }

  markRemoved(ranges: Ranges, knownEnd: number): void {
    this.acknowledge(ranges, knownEnd);
    this.#removed = union(this.#removed, intersect(ranges, [[0, knownEnd]]));
  }

  /** The sink has recorded these losses. */
  markReported(ranges: Ranges): void {
    this.#reported = union(this.#reported, intersect(ranges, this.lost));
  }

  /** The segment that holds `seq`, if any does. */
  segmentAt(seq: number): Segment | undefined {
    return this.segments.findLast(({ firstSeq }) => firstSeq <= seq);
  }

  /** The frames that a segment answers for: its own, and any gap between it and the next. */
  extentOf(segment: Segment): Range {
    const next = this.segments.find(({ firstSeq }) => firstSeq > segment.firstSeq);
    return [segment.firstSeq, next?.firstSeq ?? Math.max(this.end, segment.firstSeq)];
  }

  add(segment: Segment): void {
    const before = this.#segments.findLastIndex(({ firstSeq }) => firstSeq <= segment.firstSeq);
    this.#segments.splice(before + 1, 0, segment);
    this.extendTo(segment.firstSeq);
  }

  forget(segment: Segment): void {
    this.#segments = this.segments.filter((other) => other !== segment);
  }
}
