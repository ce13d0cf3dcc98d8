import { intersect, type Range, union } from "../../core/ranges.ts";
import type { ClockAnchor } from "../../core/recording/clock.ts";
import { blockAt } from "../../core/summary/blocks.ts";
import { AgeMarks } from "./age-marks.ts";
import type { Catalogue } from "./catalogue.ts";
import { parseFileName, type SpooledName } from "./file-names.ts";
import { SegmentTimes } from "./segment-times.ts";
import type { SpaceLimiter } from "./space-limiter.ts";
import type { SpooledRecording } from "./spooled-recording.ts";

export interface AgeLimiterOptions {
  readonly catalogue: Catalogue;
  readonly underWay: SpooledRecording;
  readonly space: SpaceLimiter;
  readonly keepHistoryMs: number;
  readonly admit: (recording: SpooledRecording) => Promise<boolean>;
  /** The anchor in use. */
  readonly clock: () => ClockAnchor;
  readonly nowMs: () => number;
}

/** Removes acknowledged frames once they are older than the limit, with every file that holds something of them. */
export class AgeLimiter {
  readonly #options: AgeLimiterOptions;
  readonly #marks: AgeMarks;
  readonly #times: SegmentTimes;
  #begun = false;

  constructor(options: AgeLimiterOptions) {
    const { catalogue, keepHistoryMs, nowMs } = options;
    this.#options = options;
    this.#marks = new AgeMarks(catalogue, keepHistoryMs * 1000, nowMs() * 1000);
    this.#times = new SegmentTimes(catalogue, this.#marks);
  }

  /** The catalogue must have been loaded and measured. */
  async run(stopping: () => boolean): Promise<void> {
    if (!this.#begun) {
      await this.#marks.load(this.#options.underWay);
      await this.#removeStrayPartials();
      this.#begun = true;
    }
    // First, while the segments that tell their age are still here.
    await this.#removeDamaged();
    await this.#removeSegments(stopping);
    await this.#marks.saveIfDue(this.#options.nowMs() * 1000);
  }

  async stop(): Promise<void> {
    if (this.#begun) await this.#marks.save(this.#options.nowMs() * 1000);
  }

  async #removeSegments(stopping: () => boolean): Promise<void> {
    const { catalogue, space } = this.#options;
    let failure: unknown;
    walk: for (const recording of catalogue.recordings) {
      for (const segment of recording.acknowledged.length > 0 ? [...recording.segments] : []) {
        const hasAcknowledged = intersect([recording.extentOf(segment)], recording.acknowledged).length > 0;
        if (segment.busy || !hasAcknowledged || !space.isHistory(recording, segment)) continue;
        // Those that follow are younger still.
        if (stopping() || !(await this.#isOld(recording, segment.firstSeq))) break walk;
        // One file that cannot be removed must not keep all the later ones.
        await space.removeIfHistory(recording, segment).catch((error: unknown) => (failure ??= error));
      }
    }
    if (failure) throw failure;
  }

  /** Damaged bytes may be all that is left of a frame, so they stay until the sink has it or knows of its loss. */
  async #removeDamaged(): Promise<void> {
    const { catalogue, admit } = this.#options;
    for (const name of [...catalogue.damagedFiles.keys()].sort()) {
      const file = parseFileName(name);
      if (file?.kind !== "damaged") continue;
      const recording = catalogue.find(file.owner);
      if (recording && !(isSettledFrom(recording, file.firstSeq) && (await admit(recording)))) continue;
      if (!(await this.#isOld(file.owner, file.firstSeq))) return;
      await catalogue.removeDamaged(name);
    }
  }

  /** Those of frames that left before this start, as when a power cut came between the two removals. */
  async #removeStrayPartials(): Promise<void> {
    const { catalogue, admit } = this.#options;
    const partials = await catalogue.partialFiles.list();
    const byId = new Map(catalogue.recordings.map((recording) => [recording.recording, recording]));
    for (const partial of partials) {
      const recording = byId.get(partial.recording);
      const firstSeq = recording?.segments[0]?.firstSeq ?? Infinity;
      const heldInBlock = blockAt(partial.level, partial.firstSeq)[1] - firstSeq;
      if (partial.frames > heldInBlock && (!recording || (await admit(recording))))
        await catalogue.partialFiles.remove(partial);
    }
  }

  /** Of the segment that starts at `firstSeq`. Where that is gone or unreadable, the next one answers for it. */
  async #isOld(owner: SpooledName, firstSeq: number): Promise<boolean> {
    const { catalogue, underWay, keepHistoryMs, clock, nowMs } = this.#options;
    const limitUs = (nowMs() - keepHistoryMs) * 1000;
    const own = catalogue.find(owner);
    // A start that could not list the folder has numbered its recording 1, which any mark would cover.
    if (own !== underWay && this.#marks.endedByUs(owner) <= limitUs) return true;
    const { recordings } = catalogue;
    const from = recordings.findIndex((other) => (own ? other === own : other.ordinal > owner.ordinal));
    for (const recording of from === -1 ? [] : recordings.slice(from)) {
      for (const segment of recording.segments) {
        if (recording === own && segment.firstSeq < firstSeq) continue;
        const endedByUs = segment.busy ? undefined : await this.#times.endedByUs(recording, segment, clock());
        if (endedByUs !== undefined) return endedByUs <= limitUs;
      }
    }
    return false;
  }
}

/** Whether the sink is owed nothing from there up to the next segment. */
function isSettledFrom(recording: SpooledRecording, seq: number): boolean {
  const next = recording.segments.find(({ firstSeq }) => firstSeq > seq);
  const extent: Range[] = [[seq, next?.firstSeq ?? Math.max(recording.end, seq + 1)]];
  const untold = recording.unreportedLosses().map(({ range }) => range);
  return (
    (recording.isDelivered && recording.refused.length === 0) ||
    (recording.unsettled(extent).length === 0 &&
      intersect(extent, union(untold, recording.refused)).length === 0)
  );
}
