/** Covers a window with partial summaries, in order: kept ones where they fit, and fresh ones from the frames between. */

import { FormatError } from "../errors.ts";
import { intersect, type Range, subtract } from "../ranges.ts";
import type { Archive, Outline, PartialIndex } from "../recording/archive.ts";
import { steadyTimeOf } from "../recording/clock.ts";
import { TrueTimes } from "../recording/clock-correction.ts";
import { type FrameIndex, sliceFrames } from "../recording/frame.ts";
import { type Header, keyOf } from "../recording/header.ts";
import type { Damage, DeviceAnchor, Entry, Gap, Selection, Source } from "../recording/source.ts";
import { BLOCK_FRAMES, blockAt, framesInBlock, type Level } from "./blocks.ts";
import { FrameMeasurer } from "./frame-measurer.ts";
import { PartialSummary } from "./partial.ts";
import { decodePartial } from "./partial-format.ts";
import type { SummarySettings } from "./settings.ts";

/** Frames of one block may be stamped under several anchors, whose corrections differ by less than this. */
const ANCHOR_SLACK_US = 10_000;

/** Work gives way this often to the mat, or to a sink's ingest. */
const SLICE_MS = 5;

/** Partials that are loaded ahead of the one in use. */
const READ_AHEAD = 2;

export interface PartialReadOptions {
  readonly signal?: Pick<AbortSignal, "throwIfAborted"> | undefined;
  readonly onFlaw?: ((flaw: Damage | Gap) => void) | undefined;
  readonly overrides?: SummarySettings | undefined;
  /** Expired frames cannot be cut at the window's ends. This gives their partials whole, instead of leaving them out. */
  readonly overhang?: boolean;
}

export class PartialReader {
  readonly times: TrueTimes;
  readonly #fromUs: number;
  readonly #toUs: number;
  readonly #options: PartialReadOptions;
  #latest: { header: Header; measurer: FrameMeasurer } | undefined;
  #sliceEndsMs = performance.now() + SLICE_MS;

  constructor(window: Selection, anchors: readonly DeviceAnchor[], options: PartialReadOptions = {}) {
    this.times = new TrueTimes(anchors);
    this.#fromUs = window.fromUs ?? -Infinity;
    this.#toUs = window.toUs ?? Infinity;
    this.#options = options;
  }

  measurerFor(header: Header): FrameMeasurer {
    if (this.#latest?.header.text !== header.text)
      this.#latest = { header, measurer: new FrameMeasurer(header.fields, this.#options.overrides) };
    return this.#latest.measurer;
  }

  /** Of a source with no partials, such as a file. */
  ofSource(source: Source, device: string | undefined): AsyncGenerator<PartialSummary> {
    const everything = this.#fromUs === -Infinity && this.#toUs === Infinity;
    const entries = source.entries(everything ? { device } : { device, wanted: this.#wanted });
    return this.#ofEntries(entries, [0, Infinity]);
  }

  async *ofRecording(archive: Archive, outline: Outline): AsyncGenerator<PartialSummary> {
    for (const gap of outline.gaps) this.#options.onFlaw?.(gap);
    yield* this.ofRange(archive, outline, [0, Infinity], 1);
  }

  /** Uses kept partials of `level` and below. With no level, it reads the frames. */
  async *ofRange(
    archive: Archive,
    outline: Outline,
    range: Range,
    level?: Level,
  ): AsyncGenerator<PartialSummary> {
    if (level === undefined || !outline.header) {
      if (intersect(outline.held, [range]).length === 0) return;
      // Frames that have come since the outline was made belong to a later version of the answer.
      const known: Range = [range[0], Math.min(range[1], outline.held.at(-1)?.[1] ?? 0)];
      yield* this.#ofFramesAndRemnants(archive, outline, known);
      return;
    }
    const measurer = this.measurerFor(outline.header);
    const hasExpired = ({ firstSeq }: PartialIndex): boolean =>
      level === 0 && intersect(outline.expired ?? [], [blockAt(0, firstSeq)]).length > 0;
    const kept = (await archive.partials(outline, level, range))
      .filter((index) => isCurrent(index, outline, measurer))
      .map((index) => ({ index, place: this.#placeOf(index, measurer, hasExpired(index)) }));
    const inside = kept.filter(({ place }) => place === "inside");
    const loaded = readAhead(inside, ({ index }) => archive.loadPartial(outline, index));
    const below = level === 1 ? 0 : undefined;
    let next = range[0];
    for (const { index, place } of kept) {
      await this.#giveWay();
      const partial = place === "inside" ? decodeIfSound(await loaded.next().value, measurer) : undefined;
      if (index.firstSeq < next || (!partial && place !== "outside")) continue;
      if (index.firstSeq > next) yield* this.ofRange(archive, outline, [next, index.firstSeq], below);
      if (partial) yield partial;
      next = index.firstSeq + BLOCK_FRAMES[level];
    }
    if (next < range[1]) yield* this.ofRange(archive, outline, [next, range[1]], below);
  }

  /** Expired frames that no remnant stands in for are reported as a gap. */
  async *#ofFramesAndRemnants(
    archive: Archive,
    outline: Outline,
    range: Range,
  ): AsyncGenerator<PartialSummary> {
    const ofFrames = (part: Range) => this.#ofEntries(archive.read(outline, part, this.#wanted), part);
    let leftOut = intersect(outline.expired ?? [], [range]);
    let next = range[0];
    if (leftOut.length > 0 && outline.header) {
      const measurer = this.measurerFor(outline.header);
      for (const remnant of (await archive.remnants?.(outline, range)) ?? []) {
        const run: Range = [remnant.firstSeq, remnant.firstSeq + remnant.frames];
        const place = remnant.measurerId === measurer.id ? this.#placeOf(remnant, measurer, true) : "across";
        const partial = place === "inside" ? decodeIfSound(await remnant.load(), measurer) : undefined;
        if (partial || place === "outside") leftOut = subtract(leftOut, [run]);
        if (!partial) continue;
        if (run[0] > next) yield* ofFrames([next, run[0]]);
        yield partial;
        next = run[1];
      }
    }
    if (next < range[1]) yield* ofFrames([next, range[1]]);
    for (const part of leftOut)
      this.#options.onFlaw?.({ kind: "gap", name: outline, state: "expired", range: part });
  }

  readonly #wanted = ({ earliestUs, latestUs }: FrameIndex, { fields }: Header): boolean => {
    // Frames that are passed over give no entry, and there may be gigabytes of them.
    this.#options.signal?.throwIfAborted();
    const trueTime = this.times.under(fields.device, fields.clock);
    return (
      trueTime(steadyTimeOf(latestUs, fields.clock)) >= this.#fromUs &&
      trueTime(steadyTimeOf(earliestUs, fields.clock)) < this.#toUs
    );
  };

  #placeOf(
    index: Omit<PartialIndex, "level">,
    { fields: { device, clock } }: FrameMeasurer,
    hasExpired: boolean,
  ): "inside" | "outside" | "across" {
    const trueTime = this.times.under(device, clock);
    // Slack only sends a reader to the frames, so it is of no use once they have gone.
    const slackUs = clock && !hasExpired ? ANCHOR_SLACK_US : 0;
    const earliestUs = trueTime(index.earliestUs) - slackUs;
    const latestUs = trueTime(index.latestUs) + slackUs;
    if (earliestUs >= this.#fromUs && latestUs < this.#toUs) return "inside";
    if (latestUs < this.#fromUs || earliestUs >= this.#toUs) return "outside";
    return hasExpired && this.#options.overhang ? "inside" : "across";
  }

  async *#ofEntries(entries: AsyncIterable<Entry>, range: Range): AsyncGenerator<PartialSummary> {
    let partial: PartialSummary | undefined;
    for await (const entry of entries) {
      await this.#giveWay();
      if (entry.kind !== "frames") {
        this.#options.onFlaw?.(entry);
        continue;
      }
      const measurer = this.measurerFor(entry.header);
      const { device, clock } = measurer.fields;
      const trueTime = this.times.under(device, clock);
      // Cutting at a block's length keeps the trace small.
      if (partial && (!continues(partial.measurer, measurer) || partial.frames >= BLOCK_FRAMES[0])) {
        yield partial;
        partial = undefined;
      }
      for (const frame of sliceFrames(entry.frames, range)) {
        const timeUs = trueTime(steadyTimeOf(frame.timeUs, clock));
        if (timeUs < this.#fromUs || timeUs >= this.#toUs) continue;
        if (partial) partial.add(frame, clock);
        else partial = PartialSummary.of(measurer, frame, clock);
      }
    }
    if (partial) yield partial;
  }

  async #giveWay(): Promise<void> {
    this.#options.signal?.throwIfAborted();
    if (performance.now() < this.#sliceEndsMs) return;
    await new Promise((resume) => setImmediate(resume));
    this.#sliceEndsMs = performance.now() + SLICE_MS;
  }
}

/** Starts each load a few turns before it is needed, so that the disk and the maths overlap. */
function* readAhead<Item, Result>(
  items: readonly Item[],
  load: (item: Item) => Promise<Result>,
): Generator<Promise<Result>, undefined> {
  const started: Promise<Result>[] = [];
  for (const item of items) {
    const loading = load(item);
    // Its failure is met when its turn comes, or not at all if the reader ends first.
    loading.catch(() => undefined);
    if (started.push(loading) > READ_AHEAD) yield started.shift() as Promise<Result>;
  }
  yield* started;
}

function decodeIfSound(bytes: Uint8Array | undefined, measurer: FrameMeasurer): PartialSummary | undefined {
  try {
    return bytes && decodePartial(bytes, measurer);
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}

/** Whether partials under these two measurers may merge. */
export function continues(earlier: FrameMeasurer, later: FrameMeasurer): boolean {
  return earlier.id === later.id && keyOf(earlier.fields) === keyOf(later.fields);
}

/** Frames never change, so a partial is outdated only by more of them. */
export function isCurrent(index: PartialIndex, { held }: Outline, measurer: FrameMeasurer): boolean {
  return index.measurerId === measurer.id && index.frames >= framesInBlock(held, index);
}
