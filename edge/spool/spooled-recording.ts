import { countWhile } from "../../core/binary-search.ts";
import { intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import type { ClockAnchor } from "../../core/recording/clock.ts";
import type { Header } from "../../core/recording/header.ts";
import type { Loss, LossReason } from "../../core/recording/loss.ts";
import { type Gap, gapsFor } from "../../core/recording/source.ts";
import type { CursorEntry } from "./cursor.ts";
import type { Compression, SpooledName } from "./file-names.ts";
import type { Folder } from "./folder.ts";
import { MAX_RANGES, spanOf, subtractWithinLimit, unionWithinLimit } from "./range-limit.ts";

/** The reason of a loss that stands for several, where the spool had too many to list. */
export const MERGED: LossReason = "merged";

/** Of one recording. Each has a file. */
const MAX_LOSSES = 256;

/** Shared, since a spool may have thousands of recordings and most have neither. */
const NO_RANGES: Ranges = [];
const NO_LOSSES: ReadonlyMap<string, Ranges> = new Map();

export interface Segment {
  readonly name: string;
  readonly firstSeq: number;
  readonly compression: Compression;
  /** 0 until it has been measured. Once a closed recording has been counted, only `resize` may change it. */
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
  readonly #beforeChange: ((recording: SpooledRecording) => void) | undefined;
  #lostByReason = NO_LOSSES;
  #segments: Segment[] = [];
  #end: number;
  #closed: boolean;
  #acknowledged: Ranges;
  /** Losses that the sink has recorded. */
  #reported: Ranges;
  #removed: Ranges;
  /** Below this, `acknowledged` also stands for losses that only the sink still lists. */
  #listedFrom: number | undefined;
  #gone = NO_RANGES;
  #inCommit = NO_RANGES;
  /** Gone from memory while their commit stalls. They can be neither sent nor called lost until it ends. */
  #undecided = NO_RANGES;
  #isDelivered: boolean | undefined;

  constructor(
    folder: Folder,
    known: SpooledName & Partial<CursorEntry>,
    beforeChange?: (recording: SpooledRecording) => void,
  ) {
    this.folder = folder;
    this.ordinal = known.ordinal;
    this.device = known.device;
    this.recording = known.recording;
    this.#beforeChange = beforeChange;
    this.#end = known.end ?? 0;
    this.#closed = known.closed ?? false;
    this.#acknowledged = compact(known.acknowledged);
    this.#reported = compact(known.reported);
    this.#removed = compact(known.removed);
    this.#listedFrom = known.listedFrom;
  }

  /** In seq order. */
  get segments(): readonly Segment[] {
    return this.#segments;
  }

  get bytes(): number {
    return this.#segments.reduce((sum, { bytes }) => sum + bytes, 0);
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

  /** What has left the spool since this process began. A listing does not show history gone from between two segments. */
  get gone(): Ranges {
    return this.#gone;
  }

  /** It is closed, and the sink is owed neither a frame nor a loss. */
  get isDelivered(): boolean {
    this.#isDelivered ??=
      this.#closed && this.unsettled([[0, this.#end]]).length === 0 && this.unreportedLosses().length === 0;
    return this.#isDelivered;
  }

  get forCursor(): CursorEntry {
    const { ordinal, device, recording, end, closed, acknowledged } = this;
    const removed = this.#removed.length > 0 ? this.#removed : undefined;
    const [reported, listedFrom] = [this.#reported, this.#listedFrom];
    return { ordinal, device, recording, end, closed, acknowledged, reported, removed, listedFrom };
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
    const unlisted = this.#listedFrom ? intersect(this.acknowledged, [[0, this.#listedFrom]]) : [];
    const listed = subtract(absent, unlisted);
    return gapsFor(this, listed, { released: this.acknowledged, losses, otherwise: "absent" });
  }

  /** A commit, a file's name or a reading shows that it had this many frames. */
  extendTo(end: number): void {
    if (end <= this.#end) return;
    this.#change();
    this.#end = end;
  }

  close(): void {
    this.#change();
    this.#closed = true;
  }

  startCommit(range: Range): void {
    this.#inCommit = [range];
  }

  /** If it failed, those of its frames that have left memory meanwhile are lost for that reason. */
  endCommit(failure?: LossReason): void {
    const undecided = this.#undecided;
    this.#change();
    this.#inCommit = this.#undecided = NO_RANGES;
    if (failure) this.declareLost(undecided, failure);
  }

  /** Frames before `seq` have left memory. Those that no commit has taken are lost. */
  giveUpBefore(seq: number, reason: LossReason): void {
    if (seq <= this.#end) return;
    this.#change();
    this.#undecided = intersect(this.#inCommit, [[0, seq]]);
    this.declareLost([[this.#end, seq]], reason);
    this.#end = seq;
  }

  /** Declares whichever of these frames are unsettled, and returns them. */
  declareLost(ranges: Ranges, reason: string): Ranges {
    const fresh = this.unsettled(ranges);
    if (fresh.length === 0) return fresh;
    this.#change();
    const known = this.#lostByReason.get(reason) ?? [];
    // Refused frames are still here, so one that is left out is only offered again.
    const lost =
      reason === "refused" ? unionWithinLimit(known, fresh, () => this.#oldestOwed()) : union(known, fresh);
    this.#setLost(reason, lost);
    return intersect(fresh, lost);
  }

  /** Makes refused frames unsettled again, to be offered once more or given up for good. */
  reconsiderRefused(ranges: Ranges): void {
    if (this.refused.length === 0) return;
    this.#change();
    this.#reported = subtract(this.#reported, intersect(this.refused, ranges));
    this.#setLost("refused" satisfies LossReason, subtract(this.refused, ranges));
  }

  /** `knownEnd` caps the ranges, so that a wrong acknowledgement cannot release frames yet to come. */
  acknowledge(ranges: Ranges, knownEnd: number): void {
    const fresh = subtract(intersect(ranges, [[0, knownEnd]]), this.#acknowledged);
    if (fresh.length === 0) return;
    this.#change();
    this.#acknowledged = compact(unionWithinLimit(this.#acknowledged, fresh, () => this.#oldestOwed()));
    for (const [reason, lost] of this.#lostByReason)
      this.#setLost(reason, subtract(lost, this.#acknowledged));
  }

  /** The sink turns out to lack these frames or losses, so they are owed again. */
  withdraw(frames: Ranges, losses: Ranges): void {
    this.#change();
    this.#acknowledged = subtractWithinLimit(this.#acknowledged, frames, this.#removed);
    this.#reported = subtractWithinLimit(this.#reported, losses, []);
  }

  markRemoved(ranges: Ranges, knownEnd: number): void {
    this.acknowledge(ranges, knownEnd);
    this.#change();
    const removed = intersect(union(this.#removed, ranges), this.#acknowledged);
    // Past the limit it errs towards too much, since erased frames must never be offered again.
    this.#removed = removed.length > MAX_RANGES ? intersect(this.#acknowledged, spanOf(removed)) : removed;
  }

  /** The sink has recorded these losses. */
  markReported(ranges: Ranges): void {
    const fresh = ranges.length > 0 ? intersect(ranges, this.lost) : [];
    if (fresh.length === 0) return;
    this.#change();
    const footholds = (): number[] => this.unreportedLosses().map(({ range }) => range[0]);
    // A loss whose frames reached the sink after all needs no report.
    this.#reported = unionWithinLimit(subtract(this.#reported, this.#acknowledged), fresh, footholds);
  }

  /** Once it has too many losses, lists the older half more coarsely. Returns where that half ends. */
  limitLosses(): number | undefined {
    const { losses } = this;
    if (losses.length <= MAX_LOSSES) return undefined;
    const end = losses.map(({ range }) => range[0]).sort((a, b) => b - a)[MAX_LOSSES / 2] as number;
    this.#change();
    const older = subtract(intersect(this.lost, [[0, end]]), this.refused);

    // The sink keeps those that it has recorded, as it does for a recording that has left the spool.
    const recorded = intersect(older, this.#reported);
    // Of the others, those that touch become one.
    const single = new Set(losses.map(({ range }) => String(range)));
    const joined = subtract(older, recorded).filter((range) => !single.has(String(range)));
    for (const [reason, lost] of this.#lostByReason)
      this.#setLost(reason, subtract(lost, union(recorded, joined)));
    this.#setLost(MERGED, union(this.#lostByReason.get(MERGED) ?? [], joined));
    this.#acknowledged = union(this.#acknowledged, recorded);
    this.#gone = union(this.#gone, recorded);
    if (recorded.length > 0) this.#listedFrom = Math.max(this.#listedFrom ?? 0, end);

    // Frames between many refused ones count as refused too. They are kept, and offered again with those.
    const refused = intersect(this.refused, [[0, end]]);
    const among = refused.length > MAX_LOSSES / 4 ? spanOf(refused) : [];
    const between = subtract(intersect(this.#acknowledged, among), this.#removed);
    this.#acknowledged = subtract(this.#acknowledged, between);
    this.#setLost("refused" satisfies LossReason, union(this.refused, between));
    this.#reported = intersect(union(this.#reported, between), this.lost);
    return this.losses.length < losses.length ? end : undefined;
  }

  /** The segment that holds `seq`, if any does. */
  segmentAt(seq: number): Segment | undefined {
    return this.#segments[this.#countUpTo(seq) - 1];
  }

  /** The frames that a segment answers for: its own, and any gap between it and the next. */
  extentOf(segment: Segment): Range {
    const next = this.#segments[this.#countUpTo(segment.firstSeq)];
    return [segment.firstSeq, next?.firstSeq ?? Math.max(this.end, segment.firstSeq)];
  }

  add(segment: Segment): void {
    this.#change();
    // A list that has grown by itself has room for sixteen more, and most recordings have one segment.
    if (this.#segments.length === 0) this.#segments = [segment];
    else this.#segments.splice(this.#countUpTo(segment.firstSeq), 0, segment);
    this.extendTo(segment.firstSeq);
  }

  resize(segment: Segment, bytes: number): void {
    this.#change();
    segment.bytes = bytes;
  }

  /** `frames` are those that have gone with it. */
  forget(segment: Segment, frames: Ranges = []): void {
    this.#change();
    this.#segments = this.segments.filter((other) => other !== segment);
    this.#gone = union(this.#gone, frames);
  }

  /** Comes before each change of state. */
  #change(): void {
    this.#beforeChange?.(this);
    this.#isDelivered = undefined;
  }

  #setLost(reason: string, ranges: Ranges): void {
    const lostByReason = new Map(this.#lostByReason).set(reason, ranges);
    if (ranges.length === 0) lostByReason.delete(reason);
    this.#lostByReason = lostByReason;
  }

  #oldestOwed(): number[] {
    return this.unsettled([[0, Infinity]])
      .slice(0, 1)
      .map(([start]) => start);
  }

  /** How many segments start at or before `seq`. */
  #countUpTo(seq: number): number {
    return countWhile(this.#segments, ({ firstSeq }) => firstSeq <= seq);
  }
}

/** A copy has no room to grow, which would be most of a recording's memory. */
function compact(ranges: Ranges | undefined): Ranges {
  return ranges?.length ? ranges.slice() : NO_RANGES;
}
