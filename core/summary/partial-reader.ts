/**
 * Gives the partial summaries that cover a window, in order, from the cheapest place that has them:
 * those kept of large blocks, then of small blocks, then of expired frames, and last the frames themselves.
 * Each of these hands what it cannot cover to the next.
 */

import { FormatError, orFormatError } from "../errors.ts";
import { intersect, type Range, subtract } from "../ranges.ts";
import { type DeviceAnchor, steadyTimeOf } from "../recording/clock.ts";
import { type TimeSpan, TrueTimes } from "../recording/clock-correction.ts";
import { sliceFrames } from "../recording/frame.ts";
import type { Header } from "../recording/header.ts";
import { framesMayReach, framesOrGapsMayReach, type Selection, TimeWindow } from "../recording/selection.ts";
import type {
  Archive,
  Damage,
  Entry,
  Gap,
  Outline,
  PartialIndex,
  Source,
  Wanted,
} from "../recording/source.ts";
import { TimeSlices } from "../time-slices.ts";
import { BLOCK_FRAMES, blockAt, framesInBlock, type Level, withStretchesBetween } from "./blocks.ts";
import { continues, FrameMeasurer } from "./frame-measurer.ts";
import { PartialSummary } from "./partial.ts";
import { decodePartial } from "./partial-format.ts";
import type { SummarySettings } from "./settings.ts";

/** Partials that are loaded ahead of the one in use. */
const READ_AHEAD = 2;

export interface PartialReadOptions {
  readonly signal?: Pick<AbortSignal, "throwIfAborted"> | undefined;
  readonly onFlaw?: ((flaw: Damage | Gap) => void) | undefined;
  readonly overrides?: SummarySettings | undefined;
  /** Expired frames cannot be cut at the window's ends. This gives their partials whole, instead of leaving them out. */
  readonly overhang?: boolean;
}

/** Frames that need not be read: their partial stands in for them, or with none they lie outside the window. */
interface Covered {
  readonly range: Range;
  readonly partial: PartialSummary | undefined;
}

type Place = "inside" | "outside" | "across";

export class PartialReader {
  readonly times: TrueTimes;
  readonly #selection: Selection;
  readonly #slices = new TimeSlices();
  readonly #window: TimeWindow;
  readonly #options: PartialReadOptions;
  #latest: { header: Header; measurer: FrameMeasurer } | undefined;

  constructor(selection: Selection, anchors: readonly DeviceAnchor[], options: PartialReadOptions = {}) {
    this.times = new TrueTimes(anchors);
    this.#selection = selection;
    this.#window = new TimeWindow(selection, this.times);
    this.#options = options;
  }

  measurerFor(header: Header): FrameMeasurer {
    if (this.#latest?.header.text !== header.text)
      this.#latest = { header, measurer: new FrameMeasurer(header.fields, this.#options.overrides) };
    return this.#latest.measurer;
  }

  /** From the frames alone. */
  ofSource(source: Source, device: string | undefined): AsyncGenerator<PartialSummary> {
    const wantedOutline = (outline: Outline): boolean => framesOrGapsMayReach(outline, this.#selection);
    return this.#ofEntries(
      source.entries({ device, wanted: this.#window.wanted && this.#wanted, wantedOutline }),
    );
  }

  async *ofRecordings(archive: Archive, outlines: readonly Outline[]): AsyncGenerator<PartialSummary> {
    for (const outline of outlines) {
      if (!framesOrGapsMayReach(outline, this.#selection)) continue;
      await this.#giveWay();
      for (const gap of outline.gaps) this.#options.onFlaw?.(gap);
      if (!framesMayReach(outline, this.#selection)) continue;
      yield* this.ofRange(archive, outline, [0, Infinity], 1);
    }
  }

  /** Uses the kept partials of `level` and below. With no level, it uses none of a block. */
  async *ofRange(
    archive: Archive,
    outline: Outline,
    range: Range,
    level?: Level,
  ): AsyncGenerator<PartialSummary> {
    if (intersect(outline.held, [range]).length === 0) return;
    if (level === undefined || !outline.header) return yield* this.#ofFrames(archive, outline, range);
    const blocks = this.#coveredBlocks(archive, outline, range, level, this.measurerFor(outline.header));
    for await (const { range: stretch, part } of withStretchesBetween(range, blocks)) {
      if (!part) yield* this.ofRange(archive, outline, stretch, level === 1 ? 0 : undefined);
      else if (part.partial) yield part.partial;
    }
  }

  /** Leaves out a block whose partial is outdated or damaged, or which an end of the window cuts. */
  async *#coveredBlocks(
    archive: Archive,
    outline: Outline,
    range: Range,
    level: Level,
    measurer: FrameMeasurer,
  ): AsyncGenerator<Covered> {
    const kept = (await archive.partials(outline, level, range))
      .filter((index) => isCurrent(index, outline, measurer))
      .map((index) => {
        const block = blockAt(level, index.firstSeq);
        const hasExpired = level === 0 && intersect(outline.expired ?? [], [block]).length > 0;
        return { index, block, place: this.#placeOf(index, measurer, hasExpired) };
      });
    const inside = kept.filter(({ place }) => place === "inside");
    const loaded = readAhead(inside, ({ index }) => archive.loadPartial(outline, index));
    for (const { block, place } of kept) {
      await this.#giveWay();
      const partial = place === "inside" ? decodeIfSound(await loaded.next().value, measurer) : undefined;
      if (partial || place === "outside") yield { range: block, partial };
    }
  }

  /** Where frames have expired, their remnants stand in. Those that have none are reported as a gap. */
  async *#ofFrames(archive: Archive, outline: Outline, asked: Range): AsyncGenerator<PartialSummary> {
    // Frames that have come since the outline was made belong to a later version of the answer.
    const range: Range = [asked[0], Math.min(asked[1], outline.held.at(-1)?.[1] ?? 0)];
    let leftOut = intersect(outline.expired ?? [], [range]);
    const remnants = leftOut.length > 0 ? this.#coveredRemnants(archive, outline, range) : [];
    for await (const { range: stretch, part } of withStretchesBetween(range, remnants)) {
      if (part) leftOut = subtract(leftOut, [stretch]);
      else yield* this.#ofEntries(archive.read(outline, stretch, this.#wanted), stretch);
      if (part?.partial) yield part.partial;
    }
    for (const part of leftOut)
      this.#options.onFlaw?.({ kind: "gap", name: outline, state: "expired", range: part });
  }

  async *#coveredRemnants(archive: Archive, outline: Outline, range: Range): AsyncGenerator<Covered> {
    if (!outline.header) return;
    const measurer = this.measurerFor(outline.header);
    for (const remnant of (await archive.remnants?.(outline, range)) ?? []) {
      const { firstSeq, frames, measurerId } = remnant;
      const place = measurerId === measurer.id ? this.#placeOf(remnant, measurer, true) : "across";
      const partial = place === "inside" ? decodeIfSound(await remnant.load(), measurer) : undefined;
      if (partial || place === "outside") yield { range: [firstSeq, firstSeq + frames], partial };
    }
  }

  #placeOf(index: TimeSpan, { fields }: FrameMeasurer, hasExpired: boolean): Place {
    // Slack only sends the reading to the frames, so it is of no use once they have gone.
    const span = this.times.spanOfPartial(index, fields, { slack: !!fields.clock && !hasExpired });
    if (this.#window.includes(span.earliestUs) && this.#window.includes(span.latestUs)) return "inside";
    if (!this.#window.overlaps(span)) return "outside";
    return hasExpired && this.#options.overhang ? "inside" : "across";
  }

  readonly #wanted: Wanted = (index, header) => {
    // Frames that are passed over give no entry, and there may be gigabytes of them.
    this.#options.signal?.throwIfAborted();
    return this.#window.wanted?.(index, header) ?? true;
  };

  async *#ofEntries(
    entries: AsyncIterable<Entry>,
    range: Range = [0, Infinity],
  ): AsyncGenerator<PartialSummary> {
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
        if (!this.#window.includes(trueTime(steadyTimeOf(frame.timeUs, clock)))) continue;
        if (partial) partial.add(frame, clock);
        else partial = PartialSummary.of(measurer, frame, clock);
      }
    }
    if (partial) yield partial;
  }

  #giveWay(): Promise<void> {
    this.#options.signal?.throwIfAborted();
    return this.#slices.giveWay();
  }
}

/** Starts each load a little before it is needed, so that the disk and the maths overlap. */
function* readAhead<Item, Result>(
  items: readonly Item[],
  load: (item: Item) => Promise<Result>,
): Generator<Promise<Result>, undefined> {
  const started: Promise<Result>[] = [];
  for (const item of items) {
    const loading = load(item);
    // Its failure is met when it is awaited, or not at all if the reading ends first.
    loading.catch(() => undefined);
    if (started.push(loading) > READ_AHEAD) yield started.shift() as Promise<Result>;
  }
  yield* started;
}

function decodeIfSound(bytes: Uint8Array | undefined, measurer: FrameMeasurer): PartialSummary | undefined {
  const partial = bytes && orFormatError(() => decodePartial(bytes, measurer));
  return partial instanceof FormatError ? undefined : partial;
}

/** Frames never change, so a partial is outdated only by more of them. */
export function isCurrent(index: PartialIndex, { held }: Outline, measurer: FrameMeasurer): boolean {
  return index.measurerId === measurer.id && index.frames >= framesInBlock(held, index);
}
