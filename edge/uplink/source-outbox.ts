import { type Frame, memoryBytesOf, rangeOf, sliceFrames } from "../../core/frame.ts";
import { type Header, keyOf, makeHeader, type RecordingName, type Run } from "../../core/header.ts";
import type { Loss, LossReason } from "../../core/loss.ts";
import { countOf, covers, intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import type { Damage, DeviceAnchor, Entry, Gap, Source } from "../../core/source.ts";
import { maxBatchFrames } from "../../core/wire/batch.ts";
import type { Receipt } from "../../core/wire/messages.ts";
import type { Outbox, Owed } from "./outbox.ts";

/** Of frames read ahead and awaiting acknowledgement. It holds the largest batch of 16-bit cells. */
const READ_AHEAD_BYTES = 16 * 1024 * 1024;

interface Parcel {
  readonly name: RecordingName;
  runs: Run[];
  read: Ranges;
  settled: Ranges;
  losses: Loss[];
}

export interface SourceOutboxOptions {
  /** Sends the frames as this device's, whatever their header says. */
  readonly device?: string | undefined;
  readonly batchFrames: number;
  /** Sends even the frames that the sink says it holds. */
  readonly resend?: boolean | undefined;
  readonly onFlaw: (flaw: Damage | Gap) => void;
  readonly onRefusal: (name: RecordingName, refusal: Loss) => void;
}

/** Streams any source to the uplink, keeping only the frames that await acknowledgement. */
export class SourceOutbox implements Outbox {
  readonly #source: Source;
  readonly #options: SourceOutboxOptions;
  readonly #entries: AsyncIterator<Entry>;
  readonly #parcels = new Map<string, Parcel>();
  #anchors: DeviceAnchor[] | undefined;
  #reading: Parcel | undefined;
  #renamed: { from: Header; to: Header } | undefined;
  #bytes = 0;
  #exhausted = false;
  #refusedFrames = 0;

  constructor(source: Source, options: SourceOutboxOptions) {
    this.#source = source;
    this.#options = options;
    this.#entries = source.entries()[Symbol.asyncIterator]();
  }

  get done(): boolean {
    return (
      this.#exhausted &&
      [...this.#parcels.values()].every(({ runs, losses }) => runs.length + losses.length === 0)
    );
  }

  get hasRoom(): boolean {
    return !this.#exhausted && this.#bytes < READ_AHEAD_BYTES;
  }

  get counts(): { recordings: number; stored: number; refused: number } {
    const parcels = [...this.#parcels.values()].filter(({ read }) => read.length > 0);
    const settled = parcels.reduce((sum, { read, settled }) => sum + countOf(intersect(read, settled)), 0);
    return {
      recordings: parcels.length,
      stored: settled - this.#refusedFrames,
      refused: this.#refusedFrames,
    };
  }

  /** Reads the next entry of the source. */
  async readAhead(): Promise<void> {
    this.#anchors ??= (await this.#source.anchors()).map(({ device, anchor }) => ({
      device: this.#options.device ?? device,
      anchor,
    }));
    const { done, value: entry } = await this.#entries.next();
    if (done) this.#exhausted = true;
    else if (entry.kind === "frames") this.#addRun(entry);
    else {
      this.#options.onFlaw(entry);
      if (entry.kind === "gap") this.#addGap(entry);
    }
  }

  *owed(): Generator<Owed> {
    for (const parcel of this.#parcels.values()) {
      const { name, runs, read, settled, losses } = parcel;
      if (runs.length + losses.length === 0) continue;
      let frames = subtract(read, settled);
      const [start, end] = frames.at(-1) ?? [0, 0];
      // Hold back a last short batch while the source may still fill it.
      const mayFill = parcel === this.#reading && end === read.at(-1)?.[1] && this.hasRoom;
      if (mayFill) frames = subtract(frames, [[end - ((end - start) % this.#options.batchFrames), Infinity]]);
      yield { name, frames, losses };
    }
  }

  live(): undefined {
    return undefined;
  }

  anchors(): readonly DeviceAnchor[] {
    return this.#anchors ?? [];
  }

  async read(name: RecordingName, [start, wantedEnd]: Range): Promise<Run | undefined> {
    const runs =
      this.#parcels.get(keyOf(name))?.runs.filter(({ frames }) => rangeOf(frames)[1] > start) ?? [];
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

  settle(device: string, { recording, stored = [], held = [], lost = [], refused = [] }: Receipt): void {
    const parcel = this.#parcels.get(keyOf({ device, recording }));
    if (!parcel) return;
    // A file may have been edited, so its frames go even if the sink has some by that name.
    parcel.settled = union(
      parcel.settled,
      intersect(stored, parcel.read),
      this.#source.kind === "file" || this.#options.resend ? [] : held,
    );
    for (const refusal of refused) {
      const fresh = subtract(intersect([refusal.range], parcel.read), parcel.settled);
      if (fresh.length > 0) this.#options.onRefusal(parcel.name, refusal);
      this.#refusedFrames += countOf(fresh);
      parcel.settled = union(parcel.settled, fresh);
    }
    parcel.losses = parcel.losses.filter(({ range }) => !covers(lost, range));
    parcel.runs = parcel.runs.filter((run) => {
      const released = covers(parcel.settled, rangeOf(run.frames));
      if (released) this.#bytes -= bytesOf(run);
      return !released;
    });
  }

  #addRun({ header, frames }: Run): void {
    const run = { header: this.#rename(header), frames };
    const parcel = this.#parcelOf(run.header.fields);
    parcel.read = union(parcel.read, [rangeOf(frames)]);
    this.#reading = parcel;
    if (covers(parcel.settled, rangeOf(frames))) return;
    parcel.runs.push(run);
    this.#bytes += bytesOf(run);
  }

  #addGap(gap: Gap): void {
    // Frames that another sink awaits, or that a file leaves out, may still come from elsewhere.
    if (gap.state === "pending" || gap.state === "absent") return;
    const reason = gap.state === "lost" ? gap.reason : ("released" satisfies LossReason);
    this.#parcelOf(gap.name).losses.push({ range: gap.range, reason });
  }

  #parcelOf({ device, recording }: RecordingName): Parcel {
    const name = { device: this.#options.device ?? device, recording };
    const parcel = this.#parcels.get(keyOf(name)) ?? { name, runs: [], read: [], settled: [], losses: [] };
    this.#parcels.set(keyOf(name), parcel);
    return parcel;
  }

  #rename(header: Header): Header {
    const { device = header.fields.device } = this.#options;
    if (device === header.fields.device) return header;
    if (this.#renamed?.from !== header)
      this.#renamed = { from: header, to: makeHeader({ ...header.fields, device }) };
    return this.#renamed.to;
  }
}

function bytesOf({ frames }: Run): number {
  return frames.reduce((sum, frame) => sum + memoryBytesOf(frame), 0);
}
