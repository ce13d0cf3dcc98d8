/** Answers questions about windows, through the cache. A gateway and a sink each run one over their own archive. */
import { crc32 } from "../codec/crc32.ts";
import { UsageError } from "../errors.ts";
import type { DeviceAnchor } from "../recording/clock.ts";
import { TrueTimes } from "../recording/clock-correction.ts";
import type { Archive, Outline } from "../recording/source.ts";
import { type CacheCounts, type CacheLimits, type MaybeStale, SummaryCache } from "./cache.ts";
import { type EventList, findEvents } from "./events.ts";
import type { Summary } from "./figures.ts";
import { PartialReader, type PartialReadOptions } from "./partial-reader.ts";
import { Summariser } from "./summariser.ts";
import { drawUpTimeline, type Timeline } from "./timeline.ts";
import { DEFAULT_STEPS, type Question } from "./window-question.ts";

type Compute<Value> = (
  outlines: Outline[],
  anchors: DeviceAnchor[],
  options: PartialReadOptions,
) => Promise<Value>;

export interface SummariesOptions extends CacheLimits {
  /** Ends every computation, so that a long one does not hold up a stop. */
  readonly signal?: AbortSignal;
  /** Called after each computation. */
  readonly onComputed?: () => void;
}

/** Each method throws UsageError for a wrong window, and TooBusyError when too many are being computed. */
export class Summaries {
  readonly #archive: Archive;
  readonly #cache: SummaryCache;
  readonly #options: SummariesOptions;

  constructor(archive: Archive, options: SummariesOptions = {}) {
    this.#archive = archive;
    this.#cache = new SummaryCache(options);
    this.#options = options;
  }

  get counts(): Readonly<CacheCounts> {
    return this.#cache.counts;
  }

  summary(device: string, question: Question, signal?: AbortSignal): Promise<MaybeStale<Summary>> {
    const kind = question.maps ? "maps" : "summary";
    return this.#ask(kind, device, question, signal, async (outlines, anchors, options) => {
      const reader = new PartialReader(question, anchors, options);
      const summariser = new Summariser(reader.times);
      for await (const partial of reader.ofRecordings(this.#archive, outlines)) summariser.add(partial);
      return summariser.finish(question);
    });
  }

  events(device: string, question: Question, signal?: AbortSignal): Promise<MaybeStale<EventList>> {
    return this.#ask("events", device, question, signal, (outlines, anchors, options) =>
      findEvents(this.#archive, outlines, anchors, question, options),
    );
  }

  async timeline(device: string, question: Question, signal?: AbortSignal): Promise<MaybeStale<Timeline>> {
    const { fromUs, toUs, steps = DEFAULT_STEPS } = question;
    if (fromUs === undefined || toUs === undefined) throw new UsageError("from, to: a timeline needs both");
    return this.#ask(`timeline ${steps}`, device, question, signal, (outlines, anchors, options) => {
      const reader = new PartialReader(question, anchors, { ...options, overhang: true });
      return drawUpTimeline(this.#archive, outlines, reader, { fromUs, toUs, steps });
    });
  }

  async #ask<Value extends object>(
    kind: string,
    device: string,
    { fromUs, toUs, allowStale }: Question,
    signal: AbortSignal | undefined,
    compute: Compute<Value>,
  ): Promise<MaybeStale<Value>> {
    const outlines = await this.#archive.outlines(device);
    const anchors = await this.#archive.anchors(device);
    return this.#cache.get({
      key: `${kind} ${device} ${fromUs} ${toUs}`,
      version: versionOf(outlines, anchors, toUs ?? Infinity),
      // Nothing of an erased device may be served.
      allowStale: allowStale && outlines.length > 0,
      signal,
      compute: (abandoned, doNotKeep) => {
        const stopping = this.#options.signal;
        return compute(outlines, anchors, {
          signal: { throwIfAborted: () => (stopping?.aborted ? stopping : abandoned).throwIfAborted() },
          // Damage can be mended with no change to the outline.
          onFlaw: ({ kind }) => kind === "damage" && doNotKeep(),
        }).finally(this.#options.onComputed);
      },
    });
  }
}

/**
 * Changes whenever a window's answer might: with backfill, a loss, a removal, a late header, a new recording
 * and so a new calibration, or a clock anchor. New frames change it only for a window that reaches them.
 */
function versionOf(outlines: readonly Outline[], anchors: readonly DeviceAnchor[], toUs: number): string {
  const times = new TrueTimes(anchors);
  const recordings = outlines.map(({ device, recording, header, held, gaps, newestUs, silent, revision }) => {
    const past = newestUs !== undefined && times.under(device, header?.fields.clock)(newestUs) > toUs + 1e6;
    const ends = held.flat();
    return [recording, header?.id, revision, past ? ends.slice(0, -1) : ends, gaps, !past && silent];
  });
  const text = new TextEncoder().encode(JSON.stringify([anchors, recordings]));
  // Two checksums and a length, since one CRC alone would repeat by chance in a long life.
  return `${text.length} ${crc32(text)} ${crc32(text.reverse())}`;
}
