/** Finds frames by time. The indexes of the kept partials rule out whole blocks, so that little else is read. */

import { countOf, covers, intersect, type Range } from "../ranges.ts";
import type { Archive, Outline } from "../recording/archive.ts";
import { steadyTimeOf } from "../recording/clock.ts";
import { TrueTimes } from "../recording/clock-correction.ts";
import { type Frame, type FrameIndex, sliceFrames } from "../recording/frame.ts";
import { type Header, keyOf, type Run } from "../recording/header.ts";
import type { Entry } from "../recording/source.ts";
import { blockAt, type Level } from "./blocks.ts";
import { intervalLimitUs } from "./interval-limit.ts";

/** Frames of one block may be stamped under several anchors, whose corrections differ by less than this. */
const ANCHOR_SLACK_US = 10_000;

/** Whether anything between two true times, both included, is wanted. It may change its mind as a read goes on. */
export type Overlaps = (earliestUs: number, latestUs: number) => boolean;

export interface Sampling {
  readonly fromUs: number;
  readonly toUs: number;
  /** At most one frame is taken from each stretch this long. */
  readonly stepUs: number;
  /** Asked after each frame. */
  isEnough(run: Run): boolean;
}

/** One device's frames as they were when it was opened. It gives true times, except from `entries`. */
export class FrameFinder {
  readonly #archive: Archive;
  readonly #outlines: readonly Outline[];
  readonly #times: TrueTimes;
  readonly #signal: AbortSignal | undefined;

  static async open(archive: Archive, device: string, signal?: AbortSignal): Promise<FrameFinder> {
    const outlines = (await archive.outlines(device)).filter(({ held }) => held.length > 0);
    return new FrameFinder(archive, outlines, new TrueTimes(await archive.anchors(device)), signal);
  }

  private constructor(archive: Archive, outlines: Outline[], times: TrueTimes, signal?: AbortSignal) {
    this.#archive = archive;
    this.#outlines = outlines;
    this.#times = times;
    this.#signal = signal;
  }

  /** At least the frames that `overlaps` wants, as they were stamped. */
  async *entries(overlaps: Overlaps): AsyncGenerator<Entry> {
    for (const outline of this.#outlines) {
      for await (const range of this.#ranges(outline, overlaps)) {
        const wanted = (index: FrameIndex, header: Header): boolean =>
          overlaps(...this.#spanOf(index, header));
        for await (const entry of this.#archive.read(outline, range, wanted)) {
          await this.#giveWay();
          // A stored piece may straddle two ranges.
          const frames = entry.kind === "frames" ? sliceFrames(entry.frames, range) : undefined;
          if (entry.kind !== "frames") yield entry;
          else if (frames?.length) yield { ...entry, frames };
        }
      }
    }
  }

  async *runs(overlaps: Overlaps): AsyncGenerator<Run> {
    for await (const entry of this.entries(overlaps))
      if (entry.kind === "frames") yield inTrueTime(entry, this.#times);
  }

  /** Frames of one recording, in order, with gaps in seq wherever the step passes over some. */
  async sample({ fromUs, toUs, stepUs, isEnough }: Sampling): Promise<Run | undefined> {
    let run: { header: Header; frames: Frame[] } | undefined;
    let dueUs = fromUs;
    for await (const entry of this.runs((earliestUs, latestUs) => latestUs >= dueUs && earliestUs < toUs)) {
      if (run && keyOf(run.header.fields) !== keyOf(entry.header.fields)) break;
      for (const frame of entry.frames) {
        if (frame.timeUs < dueUs || frame.timeUs >= toUs) continue;
        run ??= { header: entry.header, frames: [] };
        // A copy, or each frame would keep its whole batch in memory.
        run.frames.push({ ...frame, cells: frame.cells.slice() });
        dueUs = fromUs + (Math.floor((frame.timeUs - fromUs) / stepUs) + 1) * stepUs;
        if (dueUs >= toUs || isEnough(run)) return run;
      }
    }
    return run;
  }

  /** The frame that was the newest at that time. There is none within a gap. */
  async frameAt(atUs: number): Promise<Run | undefined> {
    const overlaps: Overlaps = (earliestUs, latestUs) =>
      earliestUs <= atUs && latestUs >= atUs - intervalLimitUs(Infinity);
    for (const outline of this.#outlines.toReversed()) {
      let last: Range | undefined;
      for await (const range of this.#ranges(outline, overlaps)) {
        await this.#scan(outline, range, (index, span) => {
          if (overlaps(...span)) last = index.range;
        });
      }
      if (!last) continue;
      for await (const entry of this.#archive.read(outline, last, undefined)) {
        if (entry.kind !== "frames") continue;
        const { header, frames } = inTrueTime(entry, this.#times);
        const at = frames.findLastIndex(({ timeUs }) => timeUs <= atUs);
        const [before, frame] = [frames[at - 1], frames[at]];
        if (!frame) continue;
        const goesOn = covers(outline.held, [frame.seq, frame.seq + 2]);
        const intervalUs = before ? frame.timeUs - before.timeUs : goesOn ? Infinity : undefined;
        if (atUs - frame.timeUs <= intervalLimitUs(intervalUs)) return { header, frames: [frame] };
      }
    }
    return undefined;
  }

  /** The times of the first and the last frame. Undefined with no frames. */
  async extent(): Promise<{ fromUs: number; toUs: number } | undefined> {
    const ends = this.#outlines.filter((_, index, all) => index === 0 || index === all.length - 1);
    const timesUs: number[] = [];
    for (const outline of ends) {
      const [first = 0] = outline.held[0] ?? [];
      const [, end = 0] = outline.held.at(-1) ?? [];
      const known = timesUs.length;
      for (const seq of [first, Number.isFinite(end) ? end - 1 : first])
        await this.#scan(outline, [seq, seq + 1], (_, span) => timesUs.push(...span));
      if (timesUs.length === known + 4) continue;
      // A sink keeps partials for longer than frames.
      const trueTime = this.#times.under(outline.device, outline.header?.fields.clock);
      for (const index of await this.#archive.partials(outline, 1, [0, Infinity]))
        timesUs.push(trueTime(index.earliestUs), trueTime(index.latestUs));
    }
    return timesUs.length > 0 ? { fromUs: Math.min(...timesUs), toUs: Math.max(...timesUs) } : undefined;
  }

  /** The stretches of seq that may hold wanted frames, each judged only when its turn comes. */
  async *#ranges(
    outline: Outline,
    overlaps: Overlaps,
    range: Range = [0, outline.held.at(-1)?.[1] ?? 0],
    level: Level = 1,
  ): AsyncGenerator<Range> {
    const trueTime = this.#times.under(outline.device, outline.header?.fields.clock);
    const narrowed = (part: Range): AsyncIterable<Range> | Range[] => {
      if (intersect(outline.held, [part]).length === 0) return [];
      return level === 1 ? this.#ranges(outline, overlaps, part, 0) : [part];
    };
    await this.#giveWay();
    let next = range[0];
    for (const index of await this.#archive.partials(outline, level, range)) {
      const block = blockAt(level, index.firstSeq);
      // Frames have come since, so its times say nothing of those.
      if (index.frames < countOf(intersect(outline.held, [block]))) continue;
      if (block[0] > next) yield* narrowed([next, block[0]]);
      if (overlaps(trueTime(index.earliestUs) - ANCHOR_SLACK_US, trueTime(index.latestUs) + ANCHOR_SLACK_US))
        yield* narrowed(block);
      next = block[1];
    }
    if (next < range[1]) yield* narrowed([next, range[1]]);
  }

  /** Visits the index of each stored piece, and decodes none. */
  async #scan(
    outline: Outline,
    range: Range,
    visit: (index: FrameIndex, spanUs: [number, number]) => void,
  ): Promise<void> {
    const entries = this.#archive.read(outline, range, (index, header) => {
      visit(index, this.#spanOf(index, header));
      return false;
    });
    for await (const _ of entries);
  }

  #spanOf({ earliestUs, latestUs }: FrameIndex, { fields: { device, clock } }: Header): [number, number] {
    const trueTime = this.#times.under(device, clock);
    return [trueTime(steadyTimeOf(earliestUs, clock)), trueTime(steadyTimeOf(latestUs, clock))];
  }

  /** To the mat, or to a sink's ingest. */
  async #giveWay(): Promise<void> {
    await new Promise((resume) => setImmediate(resume));
    this.#signal?.throwIfAborted();
  }
}

export function inTrueTime({ header, frames }: Run, times: TrueTimes): Run {
  const { device, clock } = header.fields;
  const trueTime = times.under(device, clock);
  return {
    header,
    frames: frames.map((frame) => ({ ...frame, timeUs: trueTime(steadyTimeOf(frame.timeUs, clock)) })),
  };
}
