import { countOf, covers, intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import { type Frame, memoryBytesOf, rangeOf, sliceFrames } from "../../core/recording/frame.ts";
import type { RecordingName, Run } from "../../core/recording/header.ts";
import type { Loss } from "../../core/recording/loss.ts";
import { maxBatchFrames } from "../../core/wire/batch.ts";
import type { Probe, Receipt } from "../../core/wire/messages.ts";
import { type Fork, ImportComparison } from "./import-comparison.ts";
import type { Owed } from "./outbox.ts";

/**
 * One recording of an upload. It does no I/O.
 * Invariant: it holds each frame that has been read, until the sink has stored or refused that frame.
 */
export class UploadingRecording {
  readonly name: RecordingName;
  readonly #nowMs: () => number;
  #comparison: ImportComparison | undefined;
  #runs: Run[] = [];
  #losses: Loss[] = [];
  #read: Ranges = [];
  #settled: Ranges = [];
  #refusedFrames = 0;

  constructor({ device, recording }: RecordingName, nowMs: () => number) {
    this.name = { device, recording };
    this.#nowMs = nowMs;
  }

  get isSettled(): boolean {
    return this.#runs.length + this.#losses.length === 0;
  }

  get counts(): { read: number; stored: number; refused: number } {
    const stored = countOf(intersect(this.#read, this.#settled)) - this.#refusedFrames;
    return { read: countOf(this.#read), stored, refused: this.#refusedFrames };
  }

  /** `isRead` once its source has ended. */
  forkOf(isRead: boolean): Fork | undefined {
    return this.#comparison?.forkOf(this.name.recording, this.#unsettled, this.#runs, isRead);
  }

  get needsMore(): boolean {
    return this.#comparison?.needsMore ?? false;
  }

  get #unsettled(): Ranges {
    return subtract(this.#read, this.#settled);
  }

  question(): Probe | undefined {
    return this.#comparison?.question(this.name.recording, this.#read, this.#unsettled);
  }

  /** Gives the bytes that it now holds more. */
  addRun(run: Run, isImported: boolean): number {
    if (isImported) this.#comparison ??= new ImportComparison(this.#nowMs);
    this.#comparison?.add(run.frames);
    this.#read = union(this.#read, [rangeOf(run.frames)]);
    if (covers(this.#settled, rangeOf(run.frames))) return 0;
    this.#runs.push(run);
    return bytesOf([run]);
  }

  addLoss(loss: Loss): void {
    this.#losses.push(loss);
  }

  /** Holds back the last frames read until they fill a batch of `fillFrames`. With 1, it holds back none. */
  owed(fillFrames: number): Owed {
    let frames = this.#comparison?.sendable(this.#read, this.#unsettled) ?? this.#unsettled;
    const [start, end] = frames.at(-1) ?? [0, 0];
    if (end === this.#read.at(-1)?.[1])
      frames = subtract(frames, [[end - ((end - start) % fillFrames), Infinity]]);
    return { name: this.name, frames, losses: this.#losses };
  }

  /** As many as one batch may hold, from the start of the range. */
  batchFrom([start, wantedEnd]: Range): Run | undefined {
    const runs = this.#runs.filter(({ frames }) => rangeOf(frames)[1] > start);
    const header = runs[0]?.header;
    if (!header) return undefined;
    const end = Math.min(wantedEnd, start + maxBatchFrames(header.fields));
    let frames: Frame[] = [];
    for (const run of runs) {
      const next = start + frames.length;
      if (next >= end || run.header.text !== header.text || rangeOf(run.frames)[0] > next) break;
      frames = frames.concat(sliceFrames(run.frames, [next, end]));
    }
    return frames.length > 0 ? { header, frames } : undefined;
  }

  /** Gives the refusals that are new, and the bytes that it no longer holds. */
  settle(receipt: Receipt, trustsHeld: boolean): { refusals: Loss[]; freedBytes: number } {
    const { stored = [], held = [], lost = [], refused = [] } = receipt;
    const refusals: Loss[] = [];
    this.#settled = union(this.#settled, intersect(stored, this.#read), trustsHeld ? held : []);
    for (const refusal of this.#comparison?.take(receipt, this.#runs) ?? refused) {
      const fresh = subtract(intersect([refusal.range], this.#read), this.#settled);
      if (fresh.length > 0) refusals.push(refusal);
      this.#refusedFrames += countOf(fresh);
      this.#settled = union(this.#settled, fresh);
    }
    this.#losses = this.#losses.filter(({ range }) => !covers(lost, range));
    const released = new Set(this.#runs.filter(({ frames }) => covers(this.#settled, rangeOf(frames))));
    this.#runs = this.#runs.filter((run) => !released.has(run));
    return { refusals, freedBytes: bytesOf([...released]) };
  }
}

function bytesOf(runs: readonly Run[]): number {
  return runs.flatMap(({ frames }) => frames).reduce((sum, frame) => sum + memoryBytesOf(frame), 0);
}
