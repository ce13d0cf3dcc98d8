import { createHash } from "node:crypto";
import { countOf, covers, intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/recording/clock.ts";
import type { Damage, Entry, Gap } from "../../core/recording/entry.ts";
import { type Frame, memoryBytesOf, rangeOf, sliceFrames } from "../../core/recording/frame.ts";
import { type Header, keyOf, makeHeader, type RecordingName, type Run } from "../../core/recording/header.ts";
import { importOf } from "../../core/recording/imported.ts";
import type { Loss, LossReason } from "../../core/recording/loss.ts";
import type { Source } from "../../core/recording/source.ts";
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
  /**
   * The id of an imported recording comes from its start, so the sink may hold another under it. Its
   * frames therefore wait until those that the sink held have been found equal.
   */
  comparison?: { held?: Ranges; firstDiffering?: Frame };
}

/** An imported recording turned out not to be the one that the sink holds under its id. */
export interface Fork {
  readonly from: string;
  /** Comes from the first frame that differs, so the same file takes the same turn each time. */
  readonly to: string;
}

export interface SourceOutboxOptions {
  /** Sends the frames as this device's, whatever their header says. */
  readonly device?: string | undefined;
  readonly batchFrames: number;
  /** Sends even the frames that the sink says it holds. */
  readonly resend?: boolean | undefined;
  /** New ids, by the old, from the forks of earlier attempts. */
  readonly forks?: ReadonlyMap<string, string>;
  /** Ends this attempt. Without it, frames that differ are refused. */
  readonly onFork?: (fork: Fork) => void;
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
  #forked = false;
  #refusedFrames = 0;

  constructor(source: Source, options: SourceOutboxOptions) {
    this.#source = source;
    this.#options = options;
    this.#entries = source.entries()[Symbol.asyncIterator]();
  }

  get done(): boolean {
    if (this.#forked) return true;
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
      const unsettled = subtract(read, settled);
      let frames = intersect(unsettled, [[0, sendableEnd(parcel, unsettled)]]);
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

  settle(device: string, receipt: Receipt): void {
    const { recording, stored = [], held = [], lost = [] } = receipt;
    const parcel = this.#parcels.get(keyOf({ device, recording }));
    if (!parcel || this.#forked) return;
    const refused = compare(parcel, receipt);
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
    this.#forkIfKnown(parcel);
  }

  /** Receipts may come out of order, so a frame is the first to differ only once all before it are settled. */
  #forkIfKnown({ name, read, settled, comparison }: Parcel): void {
    const frame = comparison?.firstDiffering;
    if (!frame || intersect(subtract(read, settled), [[0, frame.seq]]).length > 0) return;
    const hash = createHash("sha256").update(`${name.recording};${frame.seq};${frame.cells.join()}`);
    this.#forked = true;
    void this.#entries.return?.();
    this.#options.onFork?.({ from: name.recording, to: hash.digest("hex").slice(0, 16) });
  }

  #addRun({ header, frames }: Run): void {
    const run = { header: this.#rename(header), frames };
    const parcel = this.#parcelOf(run.header.fields);
    parcel.read = union(parcel.read, [rangeOf(frames)]);
    this.#reading = parcel;
    if (this.#options.onFork && this.#source.kind === "file" && importOf(header.fields))
      parcel.comparison ??= {};
    if (covers(parcel.settled, rangeOf(frames))) return;
    parcel.runs.push(run);
    this.#bytes += bytesOf(run);
  }

  #addGap(gap: Gap): void {
    // Frames that another sink awaits, or that a file leaves out, may still come from elsewhere.
    if (gap.state === "pending" || gap.state === "absent") return;
    const reason = gap.state === "lost" ? gap.reason : (gap.state satisfies LossReason);
    this.#parcelOf(gap.name).losses.push({ range: gap.range, reason });
  }

  #parcelOf({ device, recording }: RecordingName): Parcel {
    const name = { device: this.#options.device ?? device, recording };
    const parcel = this.#parcels.get(keyOf(name)) ?? { name, runs: [], read: [], settled: [], losses: [] };
    this.#parcels.set(keyOf(name), parcel);
    return parcel;
  }

  #rename(header: Header): Header {
    const { device = header.fields.device, forks } = this.#options;
    let { recording } = header.fields;
    while (forks?.has(recording)) recording = forks.get(recording) ?? recording;
    if (device === header.fields.device && recording === header.fields.recording) return header;
    if (this.#renamed?.from !== header)
      this.#renamed = { from: header, to: makeHeader({ ...header.fields, device, recording }) };
    return this.#renamed.to;
  }
}

/** The first frame goes alone, since the header that goes with it makes the sink say what it holds. */
function sendableEnd({ comparison, read }: Parcel, unsettled: Ranges): number {
  if (!comparison) return Infinity;
  if (!comparison.held) return (read[0]?.[0] ?? 0) + 1;
  if (comparison.firstDiffering) return comparison.firstDiffering.seq;
  const heldEnd = comparison.held.at(-1)?.[1] ?? 0;
  return (unsettled[0]?.[0] ?? 0) < heldEnd ? heldEnd : Infinity;
}

/** Notes where an imported recording differs from the sink's, and gives the refusals that have other causes. */
function compare({ comparison, runs }: Parcel, { held, stored, refused = [] }: Receipt): readonly Loss[] {
  if (!comparison) return refused;
  // If the answer to the header was lost, going on is better than waiting for ever.
  comparison.held ??= held ?? (stored || refused.length > 0 ? [] : undefined);
  return refused.filter(({ range }) => {
    const [frame] = covers(comparison.held ?? [], range)
      ? runs.flatMap(({ frames }) => sliceFrames(frames, range))
      : [];
    if (frame && frame.seq < (comparison.firstDiffering?.seq ?? Infinity)) comparison.firstDiffering = frame;
    return !frame;
  });
}

function bytesOf({ frames }: Run): number {
  return frames.reduce((sum, frame) => sum + memoryBytesOf(frame), 0);
}
