/** Answers questions about windows, through the cache. A gateway and a sink each run one over their own archive. */
import { crc32 } from "../codec/crc32.ts";
import { UsageError } from "../errors.ts";
import { covers } from "../ranges.ts";
import type { DeviceAnchor } from "../recording/clock.ts";
import { TrueTimes } from "../recording/clock-correction.ts";
import { framesMayReach, framesOrGapsMayReach } from "../recording/selection.ts";
import type { Archive, Outline } from "../recording/source.ts";
import { type CacheCounts, type CacheLimits, type MaybeStale, SummaryCache, TooBusyError } from "./cache.ts";
import { type EventList, findEvents } from "./events.ts";
import type { Summary } from "./figures.ts";
import { PartialReader, type PartialReadOptions } from "./partial-reader.ts";
import { Summariser } from "./summariser.ts";
import { drawUpTimeline, type Timeline } from "./timeline.ts";
import { DEFAULT_STEPS, type Question } from "./window-question.ts";

/** A computation that an erasure overtakes is made again. A long erasure has many steps, and would overtake them all. */
const MAX_TRIES = 4;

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
  /** A sink gives the same array for as long as a device's anchors stay the same. */
  readonly #anchorDigests = new WeakMap<readonly DeviceAnchor[], string>();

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
    question: Question,
    signal: AbortSignal | undefined,
    compute: Compute<Value>,
  ): Promise<MaybeStale<Value>> {
    const countErasures = async (): Promise<number> => (await this.#archive.erasures?.(device)) ?? 0;
    let erasures = await countErasures();
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const before = erasures;
      const answer = await this.#lookUp({ kind, device, erasures }, question, signal, compute);
      erasures = await countErasures();
      if (erasures === before) return answer;
    }
    throw new TooBusyError("Data of this mat is being erased. Try again shortly.");
  }

  async #lookUp<Value extends object>(
    { kind, device, erasures }: { kind: string; device: string; erasures: number },
    question: Question,
    signal: AbortSignal | undefined,
    compute: Compute<Value>,
  ): Promise<MaybeStale<Value>> {
    const { fromUs, toUs, allowStale } = question;
    const all = await this.#archive.outlines(device);
    const anchors = await this.#archive.anchors(device);
    // Only a timeline shows gaps, and it places them by frames.
    const mayReach = kind.startsWith("timeline") ? framesOrGapsMayReach : framesMayReach;
    const outlines = all.filter((outline) => outline.held.length > 0 && mayReach(outline, question));
    // An event's timer may have started in an earlier recording.
    const bearing = kind === "events" ? all : outlines;
    const anchorsDigest = this.#anchorDigests.get(anchors) ?? digestOf(anchors);
    this.#anchorDigests.set(anchors, anchorsDigest);
    return this.#cache.get({
      key: `${kind} ${device} ${fromUs} ${toUs}`,
      version: `${erasures} ${anchorsDigest} ${versionOf(bearing, anchors, toUs ?? Infinity)}`,
      basis: basisOf(erasures, bearing),
      remains: (basis) => remains(basis, erasures, all),
      allowStale,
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
 * Changes whenever a window's answer might, under the same anchors: with backfill, a loss, a removal, a late header,
 * or a new recording and so a new calibration. New frames change it only for a window that reaches them.
 */
function versionOf(outlines: readonly Outline[], anchors: readonly DeviceAnchor[], toUs: number): string {
  const times = new TrueTimes(anchors);
  const isPast = (outline: Outline): boolean => {
    const { device, newestUs, span, timesMayFall } = outline;
    if (newestUs === undefined || timesMayFall) return false;
    return (span?.latestUs ?? times.under(device, outline.header?.fields.clock)(newestUs)) > toUs + 1e6;
  };
  return digestOf(
    outlines.map((outline) => {
      const { recording, held, gaps, silent, revision = outline.header?.id } = outline;
      const past = isPast(outline);
      const ends = held.flat();
      return [recording, revision, past ? ends.slice(0, -1) : ends, gaps, !past && silent];
    }),
  );
}

function digestOf(value: unknown): string {
  const text = new TextEncoder().encode(JSON.stringify(value));
  // Two checksums and a length, since one CRC alone would repeat by chance in a long life.
  return `${text.length} ${crc32(text)} ${crc32(text.reverse())}`;
}

/** JSON writes an end of Infinity as null. */
type Basis = [erasures: number, held: [recording: string, ranges: [number, number | null][]][]];

/** As text, which takes a quarter of the memory. */
function basisOf(erasures: number, outlines: readonly Outline[]): string {
  return JSON.stringify([erasures, outlines.map(({ recording, held }) => [recording, held])]);
}

/** False once any frame of the basis has been erased, been forgotten by retention, or left a spool. */
function remains(basis: string, erasures: number, outlines: readonly Outline[]): boolean {
  const [erasuresThen, heldThen] = JSON.parse(basis) as Basis;
  const held = new Map(outlines.map((outline) => [outline.recording, outline.held]));
  return (
    erasuresThen === erasures &&
    heldThen.every(([recording, ranges]) =>
      ranges.every(([start, end]) => covers(held.get(recording) ?? [], [start, end ?? Infinity])),
    )
  );
}
