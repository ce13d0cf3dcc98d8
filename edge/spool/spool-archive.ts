import { setImmediate } from "node:timers/promises";
import { intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import type { Archive, Outline, PartialIndex } from "../../core/recording/archive.ts";
import { rangeOf, sliceFrames } from "../../core/recording/frame.ts";
import type { RecordingName } from "../../core/recording/header.ts";
import type { LossReason } from "../../core/recording/loss.ts";
import { type DeviceAnchor, type Entry, gapsFor, type SourceFilter } from "../../core/recording/source.ts";
import { framesInBlock, type Level } from "../../core/summary/blocks.ts";
import { TaskQueue } from "../../core/task-queue.ts";
import type { Catalogue } from "./catalogue.ts";
import type { PartialFile } from "./partial-files.ts";
import { damageIn, readHeader, scanSegmentIfThere } from "./segment-reader.ts";
import { anchorsOf } from "./spool-anchors.ts";
import type { SpooledRecording } from "./spooled-recording.ts";

/** A spool as the summaries see it. It never writes. */
export class SpoolArchive implements Archive {
  protected readonly catalogue: Catalogue;
  readonly #queue = new TaskQueue();

  constructor(catalogue: Catalogue) {
    this.catalogue = catalogue;
  }

  async devices(): Promise<string[]> {
    return [...new Set(this.catalogue.recordings.map(({ device }) => device))];
  }

  outlines(device: string): Promise<Outline[]> {
    return this.#inTurn(async () => {
      const outlines: Outline[] = [];
      for (const recording of [...this.catalogue.recordings])
        if (recording.device === device) outlines.push(await this.outlineOf(recording));
      return outlines;
    });
  }

  anchors(): Promise<DeviceAnchor[]> {
    return this.#inTurn(() => anchorsOf(this.catalogue));
  }

  async *read(name: RecordingName, range: Range, wanted: SourceFilter["wanted"]): AsyncGenerator<Entry> {
    const recording = this.catalogue.find(name);
    if (!recording) return;
    const inRange: SourceFilter["wanted"] = (index, header) =>
      index.range[1] > range[0] && index.range[0] < range[1] && (wanted?.(index, header) ?? true);
    const from = recording.segmentAt(range[0])?.firstSeq ?? 0;
    let next = range[0];
    let damage: Entry | undefined;
    for (const segment of recording.segments.filter(
      ({ firstSeq }) => firstSeq >= from && firstSeq < range[1],
    )) {
      for await (const piece of scanSegmentIfThere(this.catalogue.folder, recording, segment, inRange)) {
        // At the very end it may be a commit under way, so it counts only once more frames follow.
        if (piece.kind === "damage") damage ??= damageIn(segment, piece);
        if (piece.kind === "damage" || piece.kind === "header") continue;
        const [start, end] = piece.kind === "frames" ? rangeOf(piece.frames) : piece.range;
        if (start > next) {
          const expected = intersect(this.heldBy(recording), [[next, Math.min(start, range[1])]]);
          const reason: LossReason = damage ? "damaged" : "missing";
          if (damage) yield damage;
          yield* gapsFor(name, subtract(expected, recording.acknowledged), [{ range, reason }], "absent");
        }
        damage = undefined;
        const frames = piece.kind === "frames" ? sliceFrames(piece.frames, [next, range[1]]) : [];
        if (piece.kind === "frames" && frames.length > 0)
          yield { kind: "frames", header: piece.header, frames };
        next = Math.max(next, end);
        if (next >= range[1]) return;
      }
    }
  }

  async partials(name: RecordingName, level: Level, [start, end]: Range): Promise<PartialFile[]> {
    const recording = this.catalogue.find(name);
    const held = recording ? this.heldBy(recording) : [];
    const found: PartialFile[] = [];
    for (const partial of await this.catalogue.partialFiles.list()) {
      if (partial.level !== level || partial.firstSeq < start || partial.firstSeq >= end) continue;
      if (partial.recording === name.recording && matches(partial, held)) found.push(partial);
    }
    return found.sort((a, b) => a.firstSeq - b.firstSeq);
  }

  loadPartial(_name: RecordingName, index: PartialIndex): Promise<Uint8Array | undefined> {
    return this.catalogue.partialFiles.load(index as PartialFile);
  }

  protected async outlineOf(recording: SpooledRecording): Promise<Outline> {
    for (const segment of recording.header ? [] : [...recording.segments])
      recording.header ??= await readHeader(this.catalogue.folder, recording, segment);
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
      union(
        subtract(recording.lost, recording.refused),
        this.catalogue.partialFiles.forgottenOf(recording.recording),
      ),
    );
  }

  protected knowsEndOf(recording: SpooledRecording): boolean {
    return recording.closed;
  }

  /** The callers of a burst find the headers that the first has read, and the mat is read between them. */
  #inTurn<Result>(look: () => Promise<Result>): Promise<Result> {
    const turn = this.#queue.run(look);
    void this.#queue.run(() => setImmediate());
    return turn;
  }
}

/** A spool loses frames as well as gaining them, and its summaries are of those that it holds. */
export function matches(index: PartialIndex, held: Ranges): boolean {
  return index.frames === framesInBlock(held, index);
}
