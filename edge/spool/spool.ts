/**
 * The spool: the gateway's only queue.
 *
 * - `append` never waits. Frames go into a bounded buffer, and from there to disk in groups.
 * - A frame is committed once its fdatasync has returned. From then on it leaves the spool only
 *   when the sink has acknowledged it, or after its loss has been declared.
 * - While the disk fails, the buffer stands in for it. What overflows unacknowledged is declared.
 * - It opens whatever state the folder is in.
 *
 * It has no timer of its own: its owner calls `tick`.
 */
import { codeOf, messageOf } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { countOf, type Range } from "../../core/ranges.ts";
import { type ClockAnchor, offsetUsOf, steadyTimeOf } from "../../core/recording/clock.ts";
import { type Cells, rangeOf } from "../../core/recording/frame.ts";
import { FORMAT, type Header, type HeaderFields, makeHeader, type Run } from "../../core/recording/header.ts";
import type { LossReason } from "../../core/recording/loss.ts";
import { checkStorableFrame } from "../../core/recording/storable.ts";
import { SyncMeter } from "../health/sync-meter.ts";
import { MAX_LOOSE_ANCHORS } from "./anchors.ts";
import { BackgroundTasks } from "./background-tasks.ts";
import { Catalogue } from "./catalogue.ts";
import type { Compression } from "./file-names.ts";
import type { Folder } from "./folder.ts";
import { FrameBuffer } from "./frame-buffer.ts";
import { SegmentWriter } from "./segment-writer.ts";
import { SpaceLimiter, type SpaceLimits, SpoolFullError } from "./space-limiter.ts";
import type { Segment, SpooledRecording } from "./spooled-recording.ts";

/** With a tick every 100 ms, no frame waits more than 500 ms for its commit to start. */
export const TICK_MS = 100;
const COMMIT_AFTER_MS = 350;

/** Of frames in memory. It bounds the time and memory that encoding one commit takes. */
const MAX_COMMIT_BYTES = 512 * 1024;

/** A frame still not committed after this long means that the disk is in trouble. */
const OVERDUE_MS = 1000;

const RETRY_MS = 1000;
const TASKS_MS = 5000;

/** A segment leaves whole, so with a limit on the age of history it spans at most this share of that age. */
const SEGMENTS_IN_HISTORY = 10;
const MIN_SEGMENT_MS = 1000;

/** What the header says, apart from the keys that the spool fills in. */
export type RecordingDescription = Pick<
  HeaderFields,
  | "softwareVersion"
  | "device"
  | "recording"
  | "rows"
  | "cols"
  | "calibrationConfiguration"
  | "representationConfiguration"
  | "summaryConfiguration"
  | "simulated"
>;

export interface SpoolSettings extends SpaceLimits {
  readonly folder: Folder;
  readonly compression: Compression;
  /** Default 16 MiB: 70 s of the reference load. */
  readonly bufferBytes?: number;
  /** Default one hour. */
  readonly segmentAgeMs?: number;
}

export interface SpoolOptions extends SpoolSettings {
  /** Its recording id is 16 random hex digits. */
  readonly description: RecordingDescription;
  readonly clock: ClockAnchor;
  /** How long committed frames stay in memory, for the uplink to send as live. */
  readonly recentMs: number;
  readonly nowMs: () => number;
  readonly log: Log;
}

export class Spool {
  readonly catalogue: Catalogue;
  /** The recording under way. Frames from its `end` on are in the buffer, not yet committed. */
  readonly recording: SpooledRecording;
  readonly buffer = new FrameBuffer();
  readonly syncMeter: SyncMeter;
  readonly #options: SpoolOptions;
  readonly #follows: string | undefined;
  readonly #writer: SegmentWriter;
  readonly #space: SpaceLimiter;
  readonly #tasks: BackgroundTasks;
  readonly #trouble: ThrottledWarning;
  /** Infinity with no limit on the age of history. */
  readonly #historySegmentMs: number;
  #header: Header;
  #clock: ClockAnchor;
  #committedHeader: Header | undefined;
  #committing: Promise<void> | undefined;
  #runningTasks: Promise<void> | undefined;
  #retryAtMs = -Infinity;
  #tasksAtMs = -Infinity;
  #failure: { readonly problem: string; readonly reason: LossReason } | undefined;
  #newestUs: number | undefined;
  #promisedBytes = 0;
  #closing = false;

  static async open(options: SpoolOptions): Promise<Spool> {
    const catalogue = new Catalogue(options.folder);
    const tasks = new BackgroundTasks(catalogue, options.log);
    await tasks.load();
    const spool = new Spool(options, catalogue, tasks);
    const { keepHistoryMs, nowMs } = options;
    if (keepHistoryMs === undefined) return spool;
    tasks.ageLimiter = new (await import("./age-limiter.ts")).AgeLimiter({
      catalogue,
      underWay: spool.recording,
      space: spool.#space,
      keepHistoryMs,
      admit: (recording) => spool.admit(recording),
      clock: () => spool.#clock,
      nowMs,
    });
    return spool;
  }

  private constructor(options: SpoolOptions, catalogue: Catalogue, tasks: BackgroundTasks) {
    const {
      description,
      compression,
      nowMs,
      log,
      segmentAgeMs = 3_600_000,
      keepHistoryMs = Infinity,
    } = options;
    const previous = catalogue.recordings.at(-1);
    this.#options = options;
    this.#tasks = tasks;
    this.#follows = previous?.recording;
    this.catalogue = catalogue;
    this.recording = catalogue.add({ ...description, ordinal: (previous?.ordinal ?? 0) + 1 });
    this.syncMeter = new SyncMeter(nowMs);
    this.#writer = new SegmentWriter({
      recording: this.recording,
      compression,
      maxAgeMs: segmentAgeMs,
      syncMeter: this.syncMeter,
      nowMs,
    });
    this.#space = new SpaceLimiter(catalogue, this.#writer, options, log, (other) => this.admit(other));
    this.#historySegmentMs = Math.max(MIN_SEGMENT_MS, keepHistoryMs / SEGMENTS_IN_HISTORY);
    this.#trouble = new ThrottledWarning(log, nowMs);
    this.#header = this.#headerFor(options.clock);
    this.#clock = options.clock;
  }

  get openSegment(): Segment | undefined {
    return this.#writer.openSegment;
  }

  /** The monotonic time of the last frame committed. */
  get newestUs(): number | undefined {
    return this.#newestUs;
  }

  /** Under the cap, and not needed by the commit under way. */
  get spareBytes(): number {
    return this.#options.maxBytes - this.catalogue.usedBytes - this.#promisedBytes;
  }

  /** Why frames are not reaching the disk. */
  get problem(): string | undefined {
    if (this.#failure) return this.#failure.problem;
    const stalled = this.buffer.firstAfter(this.#options.nowMs() - 2 * OVERDUE_MS) > this.recording.end;
    return stalled ? "the disk is slow to sync" : undefined;
  }

  /**
   * The recent frames that may be sent. Normally those are the committed ones, so that the sink never
   * has a frame that the spool lacks; but a disk in trouble does not hold the uplink back.
   */
  get sendable(): Range {
    const nowMs = this.#options.nowMs();
    const overdue = this.#closing ? this.buffer.end : this.buffer.firstAfter(nowMs - OVERDUE_MS);
    const end = Math.max(this.recording.end, overdue);
    return [Math.min(end, this.buffer.firstAfter(nowMs - this.#options.recentMs)), end];
  }

  /** How many frames it has had, with those that are still only in the buffer. */
  endOf(recording: SpooledRecording): number {
    return recording === this.recording ? this.buffer.end : recording.end;
  }

  /** False if a later release wrote this recording, which then leaves the catalogue untouched. */
  async admit(recording: SpooledRecording): Promise<boolean> {
    return recording === this.recording || this.#tasks.admit(recording);
  }

  /** Frames from now on are stamped by this anchor, in a segment of their own. */
  setClock(clock: ClockAnchor): void {
    this.#header = this.#headerFor(clock);
    this.#clock = clock;
  }

  append(cells: Cells, monotonicUs: number): Run {
    const { nowMs, bufferBytes = 16 * 1024 * 1024 } = this.#options;
    const frame = { seq: this.buffer.end, timeUs: monotonicUs + offsetUsOf(this.#clock), cells };
    checkStorableFrame(frame, this.#header.fields);
    this.buffer.push(frame, this.#header, nowMs());
    while (this.buffer.bytes > bufferBytes) {
      this.#giveUpBefore(this.buffer.start + Math.ceil((this.buffer.end - this.buffer.start) / 64));
    }
    return { header: this.#header, frames: [frame] };
  }

  /** Starts whatever is due. The promise, which never rejects, is for all the work now under way. */
  async tick(): Promise<void> {
    const { nowMs, recentMs } = this.#options;
    if (this.#closing) return;
    this.buffer.dropBefore(Math.min(this.recording.end, this.buffer.firstAfter(nowMs() - recentMs)));
    if (!this.#runningTasks && nowMs() >= this.#tasksAtMs) {
      this.#tasksAtMs = nowMs() + Math.min(TASKS_MS, this.#historySegmentMs);
      this.#runningTasks = this.#tasks
        .run(this.recording, () => this.#closing)
        .finally(() => (this.#runningTasks = undefined));
    }
    if (!this.#committing && this.#isHistoryDue()) void this.#writer.close();
    const due = this.buffer.firstAfter(nowMs() - COMMIT_AFTER_MS) > this.recording.end;
    await Promise.all([this.#runningTasks, due && nowMs() >= this.#retryAtMs ? this.commit() : undefined]);
  }

  /** Commits every frame in the buffer now, or joins the commit under way. Never rejects. */
  commit(): Promise<void> {
    this.#committing ??= this.#commitBuffer().finally(() => (this.#committing = undefined));
    return this.#committing;
  }

  /** Commits what is left, after the last `append`. */
  async finish(): Promise<void> {
    this.#closing = true;
    await this.#committing;
    await this.commit();
    await this.#writer.close();
  }

  /** Follows `finish`. Returns how many frames neither the disk nor the sink took. */
  async close(): Promise<number> {
    const unsaved = countOf(this.recording.unsettled([[this.recording.end, this.buffer.end]]));
    this.#giveUpBefore(this.buffer.end);
    this.recording.close();
    await this.#runningTasks;
    await this.#tasks.stop();
    return unsaved;
  }

  /** The open segment ends early only once it holds history, so that a backlog is not cut into thousands of files. */
  #isHistoryDue(): boolean {
    const segment = this.openSegment;
    if (!segment || this.#writer.openMs < this.#historySegmentMs) return false;
    return (this.recording.acknowledged.at(-1)?.[1] ?? 0) > segment.firstSeq;
  }

  async #commitBuffer(): Promise<void> {
    const { folder, nowMs, log } = this.#options;
    const end = this.buffer.end;
    try {
      for (;;) {
        const run = this.buffer.run(
          [this.recording.end, end],
          Math.min(MAX_COMMIT_BYTES, this.#space.segmentBytes / 2),
        );
        if (!run) return;
        this.recording.startCommit(rangeOf(run.frames));
        await this.#commitRun(run);
        this.recording.endCommit();
        if (this.#failure) log.info(`Writing to ${folder.path} again`);
        this.#failure = undefined;
      }
    } catch (error) {
      const full =
        error instanceof SpoolFullError || codeOf(error) === "ENOSPC" || codeOf(error) === "EDQUOT";
      this.#failure = { problem: explainFailure(error), reason: full ? "spool-full" : "disk-error" };
      this.#retryAtMs = nowMs() + RETRY_MS;
      this.recording.endCommit(this.#failure.reason);
      this.#trouble.warn(
        () => `Cannot write to ${folder.path}: ${this.problem}. Frames wait in memory while it lasts.`,
      );
      // A quota, or a lack of inodes, does not show in the free space.
      if (full && this.#tasks.measured) await this.#space.removeHistory().catch(() => undefined);
    }
  }

  async #commitRun(run: Run): Promise<void> {
    const encoded = await this.#writer.encode(run);
    this.#promisedBytes = encoded.length + run.header.text.length;
    if (this.#tasks.measured) await this.#space.freeUpFor(this.#promisedBytes);
    await this.#writer.commit(run, encoded, this.#space.segmentBytes);
    this.#promisedBytes = 0;
    this.#newestUs = steadyTimeOf(run.frames.at(-1)?.timeUs ?? -Infinity, run.header.fields.clock);
    if (run.header === this.#committedHeader) return;
    this.#committedHeader = run.header;
    const { catalogue } = this;
    catalogue.looseAnchors = catalogue.looseAnchors.filter(
      ({ anchor }) => JSON.stringify(anchor) !== JSON.stringify(run.header.fields.clock),
    );
  }

  #giveUpBefore(seq: number): void {
    this.buffer.dropBefore(seq);
    this.recording.giveUpBefore(seq, this.#failure?.reason ?? "disk-error");
  }

  #headerFor(clock: ClockAnchor): Header {
    const { description } = this.#options;
    const { catalogue } = this;
    catalogue.looseAnchors = [...catalogue.looseAnchors, { device: description.device, anchor: clock }].slice(
      // The background tasks keep them fewer, unless the disk hangs.
      -2 * MAX_LOOSE_ANCHORS,
    );
    return makeHeader({ format: FORMAT, ...description, follows: this.#follows, clock });
  }
}

function explainFailure(error: unknown): string {
  const explanations: Record<string, string> = {
    ENOSPC: "the disk is full",
    EROFS: "the filesystem is read-only, which often means a failing card",
    EACCES: "permission denied; give this user the folder, or choose another with --spool",
  };
  return explanations[String(codeOf(error))] ?? messageOf(error);
}
