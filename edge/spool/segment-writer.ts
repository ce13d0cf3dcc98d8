import { rangeOf } from "../../core/recording/frame.ts";
import type { Header, Run } from "../../core/recording/header.ts";
import type { SyncMeter } from "../health/sync-meter.ts";
import { type Compression, segmentFileName } from "./file-names.ts";
import type { WritableFile } from "./folder.ts";
import { SEGMENT_FORMATS } from "./segment-reader.ts";
import type { Segment, SpooledRecording } from "./spooled-recording.ts";

interface OpenSegment {
  readonly segment: Segment;
  readonly file: WritableFile;
  readonly header: Header;
  readonly openedAtMs: number;
  nextSeq: number;
}

export interface SegmentWriterOptions {
  readonly recording: SpooledRecording;
  readonly compression: Compression;
  readonly maxAgeMs: number;
  readonly syncMeter: SyncMeter;
  readonly nowMs: () => number;
}

/** Appends commits to one recording's segments. One call at a time. */
export class SegmentWriter {
  readonly #options: SegmentWriterOptions;
  #open: OpenSegment | undefined;

  constructor(options: SegmentWriterOptions) {
    this.#options = options;
  }

  get openSegment(): Segment | undefined {
    return this.#open?.segment;
  }

  /** How long the open segment has been open. */
  get openMs(): number {
    return this.#open ? this.#options.nowMs() - this.#open.openedAtMs : 0;
  }

  encode(run: Run): Promise<Uint8Array> {
    return SEGMENT_FORMATS[this.#options.compression].encodeFrames(run);
  }

  /** One write and one fdatasync. When it returns, the frames survive a power cut. */
  async commit(run: Run, encoded: Uint8Array, maxSegmentBytes: number): Promise<void> {
    const { recording, maxAgeMs, nowMs } = this.#options;
    const [start, end] = rangeOf(run.frames);
    const open = this.#open;
    const continues =
      open?.header === run.header &&
      open.nextSeq === start &&
      open.segment.bytes + encoded.length <= maxSegmentBytes &&
      nowMs() - open.openedAtMs < maxAgeMs;
    if (continues) await this.#append(open, encoded);
    else await this.#startSegment(run, encoded);
    if (this.#open) this.#open.nextSeq = end;
    recording.extendTo(end);
  }

  async close(): Promise<void> {
    const open = this.#open;
    if (!open) return;
    this.#open = undefined;
    // Everything in it is synced, so a failure to close costs nothing.
    await open.file.close().catch(() => undefined);
    open.segment.busy = false;
  }

  async #append({ file, segment }: OpenSegment, encoded: Uint8Array): Promise<void> {
    try {
      await file.append(encoded);
      await this.#options.syncMeter.sync(file);
      segment.bytes += encoded.length;
    } catch (error) {
      // After a failed fsync, Linux marks the pages clean and a second one reports success for
      // data that it never wrote. So the file is given up, and the frames go into a new one.
      await file.truncate(segment.bytes).catch(() => undefined);
      await this.close();
      throw error;
    }
  }

  async #startSegment({ header, frames }: Run, encoded: Uint8Array): Promise<void> {
    const { recording, compression, nowMs } = this.#options;
    const { folder } = recording;
    await this.close();
    const [firstSeq] = rangeOf(frames);
    const name = segmentFileName(recording, firstSeq, compression);
    const bytes = Buffer.concat([await SEGMENT_FORMATS[compression].encodeHeader(header), encoded]);
    const file = await folder.create(name);
    try {
      await file.append(bytes);
      await this.#options.syncMeter.sync(file);
      await folder.sync();
    } catch (error) {
      await file.close().catch(() => undefined);
      await folder.remove(name).catch(() => undefined);
      throw error;
    }
    const segment: Segment = {
      name,
      firstSeq,
      compression,
      bytes: bytes.length,
      busy: true,
      clock: header.fields.clock,
    };
    recording.add(segment);
    this.#open = { segment, file, header, openedAtMs: nowMs(), nextSeq: firstSeq };
  }
}
