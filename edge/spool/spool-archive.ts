import { setImmediate } from "node:timers/promises";
import { intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/recording/clock.ts";
import type { RecordingName } from "../../core/recording/header.ts";
import type { LossReason } from "../../core/recording/loss.ts";
import {
  type Archive,
  type Damage,
  type Delivery,
  type Entry,
  type Gap,
  gapsFor,
  type Outline,
  type PartialIndex,
  type SourceFilter,
  type Wanted,
} from "../../core/recording/source.ts";
import { framesInBlock, type Level } from "../../core/summary/blocks.ts";
import { TaskQueue } from "../../core/tasks.ts";
import { anchorsOf } from "./anchors.ts";
import { Catalogue } from "./catalogue.ts";
import type { Folder } from "./folder.ts";
import type { PartialFile } from "./partial-files.ts";
import { type Break, readRecording } from "./recording-reader.ts";
import { readHeader } from "./segment-reader.ts";
import type { SpooledRecording } from "./spooled-recording.ts";

/** Reads a spool and never writes to it, so it works beside a gateway and on a read-only card. */
export class SpoolArchive implements Archive {
  readonly kind = "spool";
  protected readonly catalogue: Catalogue;
  readonly #inUse: boolean;
  readonly #queue = new TaskQueue();

  static async open(folder: Folder, inUse: boolean): Promise<SpoolArchive> {
    const catalogue = new Catalogue(folder);
    await catalogue.load();
    await catalogue.refuseNewer();
    return new SpoolArchive(catalogue, inUse);
  }

  /** With `inUse`, half a commit at the very end is one being written, not damage. */
  constructor(catalogue: Catalogue, inUse: boolean) {
    this.catalogue = catalogue;
    this.#inUse = inUse;
  }

  async *entries({ device, wanted }: SourceFilter = {}): AsyncGenerator<Entry> {
    for (const recording of await this.readable()) {
      if ((device ?? recording.device) === recording.device) yield* this.#entriesOf(recording, wanted);
    }
  }

  delivery(name: RecordingName): Delivery {
    return this.catalogue.find(name) ?? { acknowledged: [], losses: [] };
  }

  async close(): Promise<void> {}

  async devices(): Promise<string[]> {
    return [...new Set(this.catalogue.recordings.map(({ device }) => device))];
  }

  outlines(device: string): Promise<Outline[]> {
    return this.#inTurn(async () => {
      const outlines: Outline[] = [];
      for (const recording of await this.readable())
        if (recording.device === device) outlines.push(await this.outlineOf(recording));
      return outlines;
    });
  }

  anchors(): Promise<DeviceAnchor[]> {
    return this.#inTurn(() => anchorsOf(this.catalogue));
  }

  /** It reports only the gaps that the outline does not have. */
  async *read(name: RecordingName, range: Range, wanted?: Wanted): AsyncGenerator<Entry> {
    const recording = this.catalogue.find(name);
    if (!recording) return;
    const gapsBefore = ({ next, damage }: Break, resumes: number): Gap[] => {
      const expected = intersect(this.heldBy(recording), union([[next, Math.min(resumes, range[1])]]));
      const losses = [{ range, reason: reasonAfter(damage) }];
      return gapsFor(name, expected, { released: recording.acknowledged, losses, otherwise: "absent" });
    };
    const explain = (at: Break, resumes: number): Entry[] =>
      resumes > at.next ? [...at.damage.slice(0, 1), ...gapsBefore(at, resumes)] : [];
    const last = yield* readRecording(recording, { range, wanted, explain });
    // A gateway may have removed history since the listing. Other frames at the end may only be unwritten.
    yield* gapsBefore(last, Infinity).filter(({ state }) => state === "released");
  }

  async partials(name: RecordingName, level: Level, [start, end]: Range): Promise<PartialFile[]> {
    const recording = this.catalogue.find(name);
    const held = recording ? this.heldBy(recording) : [];
    const found: PartialFile[] = [];
    for (const partial of await this.catalogue.partialFiles.of(name.recording)) {
      if (partial.level !== level || partial.firstSeq < start || partial.firstSeq >= end) continue;
      if (matches(partial, held)) found.push(partial);
    }
    return found.sort((a, b) => a.firstSeq - b.firstSeq);
  }

  loadPartial(_name: RecordingName, index: PartialIndex): Promise<Uint8Array | undefined> {
    return this.catalogue.partialFiles.load(index as PartialFile);
  }

  protected async readable(): Promise<SpooledRecording[]> {
    return [...this.catalogue.recordings];
  }

  protected async outlineOf(recording: SpooledRecording): Promise<Outline> {
    for (const segment of recording.header ? [] : [...recording.segments])
      recording.header ??= await readHeader(recording, segment);
    const held = this.heldBy(recording);
    const gaps = recording.gapsOf(subtract([[0, recording.end]], held));
    return { device: recording.device, recording: recording.recording, header: recording.header, held, gaps };
  }

  /** As far as the listing tells. */
  protected heldBy(recording: SpooledRecording): Ranges {
    const [first] = recording.segments;
    if (!first) return [];
    const end = this.knowsEndOf(recording) ? recording.end : Infinity;
    return subtract(
      first.firstSeq < end ? [[first.firstSeq, end]] : [],
      union(subtract(recording.lost, recording.refused), recording.gone),
    );
  }

  protected knowsEndOf(recording: SpooledRecording): boolean {
    return recording.closed;
  }

  async *#entriesOf(recording: SpooledRecording, wanted: Wanted | undefined): AsyncGenerator<Entry> {
    const { end, closed } = recording;
    const growing = this.#inUse && !closed && recording === this.catalogue.recordings.at(-1);
    const last = yield* readRecording(recording, {
      range: [0, Infinity],
      wanted,
      explain: ({ next, damage }, resumes) => this.#flaws(recording, union([[next, resumes]]), damage),
    });
    const damage = growing && last.next >= end ? [] : last.damage;
    const expected = union(
      [[0, damage.length > 0 && !closed ? Infinity : end]],
      growing ? [] : recording.lost,
    );
    yield* await this.#flaws(recording, subtract(expected, [[0, last.next]]), damage);
  }

  /** A running gateway may have released or dropped these frames since the listing, so it is read again. */
  async #flaws(known: SpooledRecording, absent: Ranges, damage: readonly Damage[]): Promise<Entry[]> {
    let recording = known;
    if (this.#inUse && damage.length === 0 && known.unsettled(absent).length > 0) {
      const fresh = new Catalogue(this.catalogue.folder);
      await fresh.load();
      recording = fresh.find(known) ?? known;
    }
    return [...damage, ...recording.gapsOf(absent, reasonAfter(damage))];
  }

  /** The callers of a burst find the headers that the first has read, and the mat is read between them. */
  #inTurn<Result>(look: () => Promise<Result>): Promise<Result> {
    const turn = this.#queue.run(look);
    void this.#queue.run(() => setImmediate());
    return turn;
  }
}

function reasonAfter(damage: readonly Damage[]): LossReason {
  return damage.length > 0 ? "damaged" : "missing";
}

/** A spool loses frames as well as gaining them, and its summaries are of those that it holds. */
export function matches(index: PartialIndex, held: Ranges): boolean {
  return index.frames === framesInBlock(held, index);
}
