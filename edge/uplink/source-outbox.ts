import type { Range } from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/recording/clock.ts";
import { importOf, keyOf, type RecordingName, type Run } from "../../core/recording/header.ts";
import type { Loss, LossReason } from "../../core/recording/loss.ts";
import type { Entry, Gap, Source } from "../../core/recording/source.ts";
import type { Receipt } from "../../core/wire/messages.ts";
import type { Fork } from "./import-comparison.ts";
import type { Outbox, Owed, Question } from "./outbox.ts";
import { UploadingRecording } from "./uploading-recording.ts";

/** Of frames read ahead and awaiting acknowledgement. It holds the largest batch of 16-bit cells. */
const READ_AHEAD_BYTES = 16 * 1024 * 1024;

export interface SourceOutboxOptions {
  readonly batchFrames: number;
  /** Sends even the frames that the sink says it holds. */
  readonly resend?: boolean | undefined;
  readonly onRefusal: (name: RecordingName, refusal: Loss) => void;
}

/** Streams any source to the uplink, and reads it no further ahead of the acknowledgements than memory allows. */
export class SourceOutbox implements Outbox {
  readonly #source: Source;
  readonly #options: SourceOutboxOptions;
  readonly #entries: AsyncIterator<Entry>;
  readonly #recordings = new Map<string, UploadingRecording>();
  readonly #nowMs: () => number;
  #anchors: DeviceAnchor[] | undefined;
  #reading: UploadingRecording | undefined;
  #bytes = 0;
  #exhausted = false;
  #fork: Fork | undefined;

  constructor(source: Source, options: SourceOutboxOptions, nowMs: () => number) {
    this.#nowMs = nowMs;
    this.#source = source;
    this.#options = options;
    this.#entries = source.entries()[Symbol.asyncIterator]();
  }

  /** It ends the upload, which must start again with the new id. */
  get fork(): Fork | undefined {
    return this.#fork;
  }

  get done(): boolean {
    if (this.#fork) return true;
    return this.#exhausted && [...this.#recordings.values()].every(({ isSettled }) => isSettled);
  }

  get hasRoom(): boolean {
    return !this.#exhausted && this.#bytes < READ_AHEAD_BYTES * (this.#reading?.needsMore ? 2 : 1);
  }

  get counts(): { recordings: number; stored: number; refused: number } {
    const all = [...this.#recordings.values()].map(({ counts }) => counts).filter(({ read }) => read > 0);
    const total = (key: "stored" | "refused"): number => all.reduce((sum, counts) => sum + counts[key], 0);
    return { recordings: all.length, stored: total("stored"), refused: total("refused") };
  }

  /** Reads the next entry of the source. */
  async readAhead(): Promise<void> {
    this.#anchors ??= await this.#source.anchors();
    const { done, value: entry } = await this.#entries.next();
    if (done) {
      this.#exhausted = true;
      for (const recording of this.#recordings.values()) this.#fork ??= recording.forkOf(true);
    } else if (entry.kind === "frames") this.#addRun(entry);
    else if (entry.kind === "gap") this.#addGap(entry);
  }

  *owed(): Generator<Owed> {
    for (const recording of this.#recordings.values()) {
      const mayFill = recording === this.#reading && this.hasRoom;
      if (!recording.isSettled) yield recording.owed(mayFill ? this.#options.batchFrames : 1);
    }
  }

  live(): undefined {
    return undefined;
  }

  anchors(): readonly DeviceAnchor[] {
    return this.#anchors ?? [];
  }

  async read(name: RecordingName, range: Range): Promise<Run | undefined> {
    return this.#recordings.get(keyOf(name))?.batchFrom(range);
  }

  question(): Question | undefined {
    for (const recording of this.#recordings.values()) {
      const probe = recording.isSettled ? undefined : recording.question();
      if (probe) return { device: recording.name.device, probe };
    }
    return undefined;
  }

  settle(device: string, receipt: Receipt): void {
    const recording = this.#recordings.get(keyOf({ device, recording: receipt.recording }));
    if (!recording || this.#fork) return;
    // A file may have been edited, so its frames go even if the sink has some by that name.
    const trustsHeld = this.#source.kind !== "file" && !this.#options.resend;
    const { refusals, freedBytes } = recording.settle(receipt, trustsHeld);
    for (const refusal of refusals) this.#options.onRefusal(recording.name, refusal);
    this.#bytes -= freedBytes;
    this.#fork = recording.forkOf(this.#exhausted);
    if (this.#fork) void this.#entries.return?.();
  }

  #addRun(run: Run): void {
    const isImported = this.#source.kind === "file" && importOf(run.header.fields) !== undefined;
    this.#reading = this.#recordingOf(run.header.fields);
    this.#bytes += this.#reading.addRun(run, isImported);
  }

  #addGap(gap: Gap): void {
    // Frames that another sink awaits, or that a file leaves out, may still come from elsewhere.
    if (gap.state === "pending" || gap.state === "absent") return;
    const reason = gap.state === "lost" ? gap.reason : (gap.state satisfies LossReason);
    this.#recordingOf(gap.name).addLoss({ range: gap.range, reason });
  }

  #recordingOf(name: RecordingName): UploadingRecording {
    const recording = this.#recordings.get(keyOf(name)) ?? new UploadingRecording(name, this.#nowMs);
    this.#recordings.set(keyOf(name), recording);
    return recording;
  }
}
