import { codeOf } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { describeRange, intersect, type Ranges } from "../../core/ranges.ts";
import type { LossReason } from "../../core/recording/loss.ts";
import { keepAnchorOf } from "./anchors.ts";
import type { Catalogue } from "./catalogue.ts";
import type { SegmentWriter } from "./segment-writer.ts";
import type { Segment, SpooledRecording } from "./spooled-recording.ts";

export type FullPolicy = "drop-oldest" | "stop";

export interface SpaceLimits {
  readonly maxBytes: number;
  /** Default: 500 MB, or a twentieth of a filesystem under 10 GB. */
  readonly minFreeBytes?: number | undefined;
  readonly whenFull: FullPolicy;
  /** Of frames that a sink has acknowledged. Default: until their room is needed. */
  readonly keepHistoryMs?: number | undefined;
  /** Default: MAX_COUNTS. */
  readonly maxCounts?: typeof MAX_COUNTS;
}

/** False for a recording that a later release wrote, which then leaves the catalogue. */
type Admit = (recording: SpooledRecording) => Promise<boolean>;

export class SpoolFullError extends Error {}

/** Under three minutes of the reference load: little to drop at once, and 1,200 files in 20 GB. */
const MAX_SEGMENT_BYTES = 16 * 1024 * 1024;

/**
 * Each takes memory however small it is, and a gateway that restarts every few seconds makes them without end.
 * These are ten years of eight starts a day, and eleven years of a segment an hour.
 */
const MAX_COUNTS = { recordings: 30_000, segments: 100_000 };

/** Leaves a Pi enough for its logs and a system upgrade. */
const DEFAULT_MIN_FREE_BYTES = 500e6;

export function floorBytesOf({ minFreeBytes }: SpaceLimits, diskBytes: number): number {
  return minFreeBytes ?? Math.min(DEFAULT_MIN_FREE_BYTES, diskBytes / 20);
}

/** Keeps a spool within its cap and above the free-space floor. */
export class SpaceLimiter {
  readonly #catalogue: Catalogue;
  readonly #writer: SegmentWriter;
  readonly #limits: SpaceLimits;
  readonly #dropped: ThrottledWarning;
  readonly #admit: Admit;
  #diskBytes = Infinity;

  constructor(
    catalogue: Catalogue,
    writer: SegmentWriter,
    limits: SpaceLimits,
    log: Log,
    admit: Admit = async () => true,
  ) {
    this.#admit = admit;
    this.#catalogue = catalogue;
    this.#writer = writer;
    this.#limits = limits;
    this.#dropped = new ThrottledWarning(log);
  }

  /** Small enough that removing one segment never empties a small spool. */
  get segmentBytes(): number {
    return Math.min(MAX_SEGMENT_BYTES, this.#limits.maxBytes / 8, this.#diskBytes / 16);
  }

  /** Removes history, damaged bytes, partial summaries, then what the policy allows, until `bytes` more will fit. */
  async freeUpFor(bytes: number): Promise<void> {
    const { folder, usedBytes } = this.#catalogue;
    const { maxBytes, whenFull } = this.#limits;
    // Some network and FUSE filesystems do not know their size.
    const space = await folder.space().catch(() => undefined);
    const known = space && space.totalBytes > 0 ? space : { freeBytes: Infinity, totalBytes: Infinity };
    this.#diskBytes = known.totalBytes;
    const floorBytes = floorBytesOf(this.#limits, known.totalBytes);
    const overCap = usedBytes + bytes - maxBytes;
    const underFloor = floorBytes + bytes - known.freeBytes;
    const targetBytes = usedBytes - Math.max(overCap, underFloor);

    while (this.#catalogue.usedBytes > targetBytes) {
      if ((await this.removeHistory()) || (await this.#removeDamaged())) continue;
      if (this.#catalogue.partialFiles.bytes > 0 && (await this.#catalogue.partialFiles.removeOne()))
        continue;
      // If another program has filled the disk, unsent frames would be given up for nothing.
      if (whenFull === "drop-oldest" && targetBytes >= 0 && (await this.#dropOldest(Infinity))) continue;
      throw new SpoolFullError(
        overCap >= underFloor
          ? "the spool is at its cap (--spool-max)"
          : "the disk is at its floor (--spool-min-free)",
      );
    }
    await this.#limitCounts();
  }

  /** Removes the oldest segment that the sink holds all of. False if there is none. */
  async removeHistory(): Promise<boolean> {
    for (const [recording, segment] of this.#removable())
      if (this.isHistory(recording, segment) && (await this.removeIfHistory(recording, segment))) return true;
    return false;
  }

  isHistory(recording: SpooledRecording, segment: Segment): boolean {
    const extent = this.#extentOf(recording, segment);
    return recording.unsettled(extent).length === 0 && intersect(extent, recording.refused).length === 0;
  }

  /** An acknowledgement can be withdrawn at any moment, so this looks again at the last one. */
  removeIfHistory(recording: SpooledRecording, segment: Segment): Promise<boolean> {
    return this.#remove(recording, segment, () => this.isHistory(recording, segment));
  }

  /** One segment at each commit, so that a spool that is far over the limit holds no frame up. */
  async #limitCounts(): Promise<void> {
    const { maxCounts = MAX_COUNTS, whenFull } = this.#limits;
    const { segments, bytes, recordings } = this.#catalogue.totals.size;
    if (segments <= maxCounts.segments && recordings <= maxCounts.recordings) return;
    if (await this.removeHistory()) return;
    // The many small ones are the trouble, and a day of restarts must not cost the months before it.
    if (whenFull === "drop-oldest" && (await this.#dropOldest(bytes / segments))) return;
    throw new SpoolFullError(
      `the spool has more than ${maxCounts.recordings} recordings or ${maxCounts.segments} segments, all unsent`,
    );
  }

  async #removeDamaged(): Promise<boolean> {
    const [name] = this.#catalogue.damagedFiles.keys();
    if (name !== undefined) await this.#catalogue.removeDamaged(name);
    return name !== undefined;
  }

  async #dropOldest(maxBytes: number): Promise<boolean> {
    for (const [recording, segment] of this.#removable()) {
      if (segment.bytes > maxBytes || !(await this.#admit(recording))) continue;
      const extent = this.#extentOf(recording, segment);
      recording.reconsiderRefused(extent);
      const [range] = recording.declareLost(extent, "spool-full" satisfies LossReason);
      if (range) {
        this.#dropped.warn(
          () => `The spool is full: dropped ${describeRange(range)} of ${recording.recording}, unsent.`,
        );
      }
      if (await this.#remove(recording, segment, () => true)) return true;
    }
    return false;
  }

  async #remove(recording: SpooledRecording, segment: Segment, mayGo: () => boolean): Promise<boolean> {
    const catalogue = this.#catalogue;
    if (!(await this.#admit(recording))) return false;
    if (segment === this.#writer.openSegment) await this.#writer.close();
    if (segment.busy || !recording.segments.includes(segment)) return false;
    const extent = this.#extentOf(recording, segment);
    segment.busy = true;
    try {
      await keepAnchorOf(catalogue, recording, segment);
      // A disk too full for even an empty file gets the declaration after the removal instead.
      await catalogue.saveLosses().catch((error: unknown) => {
        if (codeOf(error) !== "ENOSPC") throw error;
      });
      // Without the cursor's word, acknowledged frames would look lost until the sink is next asked.
      await catalogue.saveCursor().catch(() => undefined);
      // Before, so that no power cut leaves one behind; and after, for one that was saved in between.
      await catalogue.partialFiles.forget(recording.recording, extent);
      if (!mayGo()) return false;
      await catalogue.folder.remove(segment.name);
      recording.forget(segment, extent);
    } finally {
      segment.busy = false;
    }
    await catalogue.partialFiles.forget(recording.recording, extent);
    await catalogue.saveLosses();
    return true;
  }

  *#removable(): Generator<[SpooledRecording, Segment]> {
    for (const recording of this.#catalogue.recordings) {
      for (const segment of [...recording.segments]) {
        if (!segment.busy || segment === this.#writer.openSegment) yield [recording, segment];
      }
    }
  }

  /** The last segment of a recording that was cut off, and could not be read since, has no known end. */
  #extentOf(recording: SpooledRecording, segment: Segment): Ranges {
    const underWay = recording === this.#catalogue.recordings.at(-1);
    const endless = !underWay && !recording.closed && segment === recording.segments.at(-1);
    return [endless ? [segment.firstSeq, Infinity] : recording.extentOf(segment)];
  }
}
