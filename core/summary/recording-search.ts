import { covers, intersect, type Range } from "../ranges.ts";
import type { TimeSpan, TrueTimes } from "../recording/clock-correction.ts";
import { type FrameIndex, sliceFrames } from "../recording/frame.ts";
import type { Run } from "../recording/header.ts";
import type { Archive, Entry, Outline, PartialIndex, Wanted } from "../recording/source.ts";
import { blockAt, framesInBlock, type Level, withStretchesBetween } from "./blocks.ts";
import { intervalLimitUs } from "./interval-limit.ts";

/** Whether anything in a span of true times is wanted. It may change its mind as a read goes on. */
export type Overlaps = (span: TimeSpan) => boolean;

/**
 * Finds the frames of one recording by time. The times of the kept partials rule out whole blocks, and in the
 * blocks that are left each stored piece has its own times, so that only the pieces that are wanted are decoded.
 */
export class RecordingSearch {
  readonly outline: Outline;
  readonly #archive: Archive;
  readonly #times: TrueTimes;
  readonly #signal: AbortSignal | undefined;

  constructor(archive: Archive, outline: Outline, times: TrueTimes, signal?: AbortSignal) {
    this.#archive = archive;
    this.outline = outline;
    this.#times = times;
    this.#signal = signal;
  }

  /** At least the frames from `fromSeq` on that `overlaps` wants, as they were stamped. */
  async *entries(overlaps: Overlaps, fromSeq = 0): AsyncGenerator<Entry> {
    const wanted: Wanted = (index, header) => overlaps(this.#times.spanOf(index, header));
    for await (const [start, end] of this.#candidates(overlaps)) {
      if (end <= fromSeq) continue;
      const range: Range = [Math.max(start, fromSeq), end];
      for await (const entry of this.#archive.read(this.outline, range, wanted)) {
        await this.#giveWay();
        // A stored piece may straddle two ranges.
        const frames = entry.kind === "frames" ? sliceFrames(entry.frames, range) : undefined;
        if (entry.kind !== "frames") yield entry;
        else if (frames?.length) yield { ...entry, frames };
      }
    }
  }

  /** The same in true time. */
  async *runs(overlaps: Overlaps, fromSeq = 0): AsyncGenerator<Run> {
    for await (const entry of this.entries(overlaps, fromSeq))
      if (entry.kind === "frames") yield { header: entry.header, frames: this.#times.framesOf(entry) };
  }

  /** The frame that was the newest at that time. There is none within a gap. */
  async frameAt(atUs: number): Promise<Run | undefined> {
    const overlaps: Overlaps = ({ earliestUs, latestUs }) =>
      earliestUs <= atUs && latestUs >= atUs - intervalLimitUs(Infinity);
    let lastPiece: Range | undefined;
    for await (const range of this.#candidates(overlaps)) {
      await this.#visitPieces(range, (piece) => {
        if (overlaps(piece)) lastPiece = piece.range;
      });
    }
    for await (const entry of lastPiece ? this.#archive.read(this.outline, lastPiece) : []) {
      if (entry.kind !== "frames") continue;
      const frames = this.#times.framesOf(entry);
      const at = frames.findLastIndex(({ timeUs }) => timeUs <= atUs);
      const [before, frame] = [frames[at - 1], frames[at]];
      if (!frame) continue;
      const goesOn = covers(this.outline.held, [frame.seq, frame.seq + 2]);
      const intervalUs = before ? frame.timeUs - before.timeUs : goesOn ? Infinity : undefined;
      if (atUs - frame.timeUs <= intervalLimitUs(intervalUs))
        return { header: entry.header, frames: [frame] };
    }
    return undefined;
  }

  /** Visits spans that hold no time beyond its frames, and between them the earliest and latest that `overlaps` wants. */
  async visitExtremes(overlaps: Overlaps, visit: (span: TimeSpan) => void): Promise<void> {
    let hasEnds = false;
    for await (const range of this.#candidates(overlaps)) {
      if (!hasEnds) for (const span of await this.ends()) visit(span);
      hasEnds = true;
      if (!this.outline.timesMayFall) return;
      await this.#visitPieces(range, visit);
    }
  }

  /** Spans that hold its first and its last frame, and no time beyond them. */
  async ends(): Promise<TimeSpan[]> {
    const [first = 0] = this.outline.held[0] ?? [];
    const [, end = 0] = this.outline.held.at(-1) ?? [];
    const spans: TimeSpan[] = [];
    for (const seq of [first, Number.isFinite(end) ? end - 1 : first])
      await this.#visitPieces([seq, seq + 1], (piece) => spans.push(piece));
    if (spans.length === 2) return spans;
    // A sink keeps partials for longer than frames.
    const kept = await this.#archive.partials(this.outline, 1, [0, Infinity]);
    return [...spans, ...kept.map((index) => this.#spanOfPartial(index))];
  }

  /** The range and the true times of the stored piece that holds `seq`. Nothing is decoded. */
  async pieceAt(seq: number): Promise<FrameIndex | undefined> {
    let found: FrameIndex | undefined;
    await this.#visitPieces([seq, seq + 1], (piece) => {
      if (covers([piece.range], [seq, seq + 1])) found = piece;
    });
    if (found) return found;
    // A sink keeps partials for longer than frames.
    const [start, end] = blockAt(0, seq);
    const [index] = await this.#archive.partials(this.outline, 0, [start, end]);
    const { held } = this.outline;
    const range: Range = [Math.max(start, held[0]?.[0] ?? 0), Math.min(end, held.at(-1)?.[1] ?? 0)];
    return index && { range, ...this.#spanOfPartial(index) };
  }

  /** Visits the range and the true times of each stored piece, and decodes none. */
  async #visitPieces(range: Range, visit: (piece: FrameIndex) => void): Promise<void> {
    const entries = this.#archive.read(this.outline, range, (index, header) => {
      visit({ range: index.range, ...this.#times.spanOf(index, header) });
      return false;
    });
    for await (const _ of entries);
  }

  #spanOfPartial(index: PartialIndex, options?: { slack: boolean }): TimeSpan {
    return this.#times.spanOfPartial(index, this.outline.header?.fields ?? this.outline, options);
  }

  /** The stretches of seq that may hold wanted frames, each judged only when it is reached. */
  async *#candidates(
    overlaps: Overlaps,
    range: Range = [0, this.outline.held.at(-1)?.[1] ?? 0],
    level: Level = 1,
  ): AsyncGenerator<Range> {
    const { held } = this.outline;
    await this.#giveWay();
    const blocks = (await this.#archive.partials(this.outline, level, range))
      // If frames have come since, its times say nothing of those.
      .filter((index) => index.frames >= framesInBlock(held, index))
      .map((index) => ({ index, range: blockAt(level, index.firstSeq) }));
    for await (const { range: stretch, part } of withStretchesBetween(range, blocks)) {
      if (part && !overlaps(this.#spanOfPartial(part.index, { slack: true }))) continue;
      if (intersect(held, [stretch]).length === 0) continue;
      yield* level === 1 ? this.#candidates(overlaps, stretch, 0) : [stretch];
    }
  }

  /** To the mat, or to a sink's ingest. */
  async #giveWay(): Promise<void> {
    await new Promise((resume) => setImmediate(resume));
    this.#signal?.throwIfAborted();
  }
}
