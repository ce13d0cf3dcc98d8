/**
 * Keeps one device's outlines and anchors in memory, so that a question about a day does not read a year of them.
 * Any process may change the store, so each look first asks it for marks, and reads again what has a new one.
 */
import type { DeviceAnchor } from "../../core/recording/clock.ts";
import type { TimeSpan } from "../../core/recording/clock-correction.ts";
import type { Outline } from "../../core/recording/source.ts";
import { blocksOver, framesInBlock } from "../../core/summary/blocks.ts";
import { TaskQueue } from "../../core/tasks.ts";
import type { TimeSlices } from "../../core/time-slices.ts";
import { inRecordedOrder, type Orderable } from "./recording-order.ts";
import { type Ends, RecordingTimes } from "./recording-times.ts";
import type { RecordingMarks, StoreReader } from "./store.ts";
import { StoredOutline } from "./stored-outline.ts";
import { inStatements } from "./tables.ts";

/** An estimate. */
const ANCHOR_BYTES = 300;

const PAGE_ANCHORS = 1000;

interface Read {
  readonly stored: StoredOutline;
  readonly ends: Ends | undefined;
}

interface Placed extends Read, Orderable {
  readonly outline: Outline;
}

interface State {
  readonly marks: RecordingMarks;
  readonly anchors: readonly DeviceAnchor[];
  readonly times: RecordingTimes;
  /** In the order they were recorded. */
  readonly recordings: readonly Placed[];
  readonly bytes: number;
}

export class DeviceIndex {
  /** The same array for as long as they are the same. Do not change it. */
  readonly anchors: () => Promise<DeviceAnchor[]> = shared(() => this.#lookAtAnchors());
  /** In the order they were recorded. */
  readonly outlines: () => Promise<readonly Outline[]> = shared(() => this.#lookAtRecordings());
  readonly #store: StoreReader;
  readonly #device: string;
  readonly #slices: TimeSlices;
  #anchors: { readonly mark: string; readonly all: DeviceAnchor[] } | undefined;
  #state: State | undefined;

  constructor(store: StoreReader, device: string, slices: TimeSlices) {
    this.#store = store;
    this.#device = device;
    this.#slices = slices;
  }

  get bytes(): number {
    return (this.#state?.bytes ?? 0) + ANCHOR_BYTES * (1 + (this.#anchors?.all.length ?? 0));
  }

  async #lookAtAnchors(): Promise<DeviceAnchor[]> {
    await this.#slices.giveWay();
    const mark = await this.#store.anchorsMark(this.#device);
    if (this.#anchors?.mark === mark) return this.#anchors.all;
    const all: DeviceAnchor[] = [];
    for (let isFull = true; isFull; await this.#slices.giveWay()) {
      const page = await this.#store.anchors(this.#device, {
        after: all.at(-1)?.anchor,
        limit: PAGE_ANCHORS,
      });
      all.push(...page);
      isFull = page.length === PAGE_ANCHORS;
    }
    this.#anchors = { mark, all };
    return all;
  }

  async #lookAtRecordings(): Promise<Outline[]> {
    await this.#slices.giveWay();
    const marks = await this.#store.recordingMarks(this.#device);
    // What has been erased may have come again, with other values under the same marks.
    const before = this.#state?.marks.erasures === marks.erasures ? this.#state : undefined;
    const changed = changedBetween(before?.marks, marks);
    const fresh = await this.#read([...changed], marks.erasures);
    // After the recordings, so that the anchors of their headers are among them.
    const anchors = await this.anchors();
    const times = before?.anchors === anchors ? before.times : new RecordingTimes(this.#device, anchors);
    const place = async (read: Read): Promise<Placed> => {
      await this.#slices.giveWay();
      return placed(read, times);
    };

    let recordings: Placed[] = [];
    let hasMoved = false;
    for (const known of before?.recordings ?? []) {
      const read = changed.has(known.recording) ? fresh.get(known.recording) : known;
      if (read !== known) fresh.delete(known.recording);
      const now = read === known && times === before?.times ? known : read && (await place(read));
      if (now) recordings.push(now);
      hasMoved ||= !now || !placedAlike(known, now);
    }
    for (const added of fresh.values()) recordings.push(await place(added));
    // By id first, so that every sink settles a tie alike.
    if (hasMoved || fresh.size > 0)
      recordings = inRecordedOrder(recordings.sort((a, b) => (a.recording < b.recording ? -1 : 1)));
    const bytes = recordings.reduce((sum, { stored }) => sum + stored.bytes, 0);
    this.#state = { marks, anchors, times, recordings, bytes };
    return recordings.map(({ outline }) => outline);
  }

  /** Those that are still there. */
  async #read(recordings: readonly string[], erasures: number): Promise<Map<string, Read>> {
    const device = this.#device;
    const read = new Map<string, Read>();
    for (const some of inStatements(recordings)) {
      await this.#slices.giveWay();
      for (const [recording, sketch] of await this.#store.sketches(device, some)) {
        const stored = new StoredOutline({ device, recording }, sketch, erasures);
        const { ends } = stored;
        const stamps = ends && !ends.first.clock && !ends.last.clock && (await this.#stampsOf(stored.bare));
        read.set(recording, { stored, ends: stamps ? { ...ends, stamps } : ends });
      }
    }
    return read;
  }

  /** A large block that has its partial need not be looked into. */
  async #stampsOf(outline: StoredOutline["bare"]): Promise<TimeSpan> {
    const blocks = [...blocksOver(1, outline.held)];
    const kept = blocks.length > 1 ? await this.#store.partials(outline, 1, [0, Infinity]) : [];
    const current = kept.filter((index) => index.frames >= framesInBlock(outline.held, index));
    const byStart = new Map(current.map((index) => [index.firstSeq, index]));
    const all = { earliestUs: Infinity, latestUs: -Infinity };
    for (const block of blocks) {
      await this.#slices.giveWay();
      const span = byStart.get(block[0]) ?? (await this.#store.stampsIn(outline, block)) ?? all;
      all.earliestUs = Math.min(all.earliestUs, span.earliestUs);
      all.latestUs = Math.max(all.latestUs, span.latestUs);
    }
    return all;
  }
}

/** The recordings with a mark that has come or gone. Nearly all stay in place, so those are passed over first. */
function changedBetween(before: RecordingMarks | undefined, now: RecordingMarks): Set<string> {
  const changed = new Set<string>();
  for (const [index, marks] of now.lists.entries()) {
    const earlier = before?.lists[index] ?? [];
    const shortest = Math.min(marks.length, earlier.length);
    let head = 0;
    let tail = 0;
    while (head < shortest && marks[head] === earlier[head]) head++;
    while (head + tail < shortest && marks.at(-1 - tail) === earlier.at(-1 - tail)) tail++;
    const unmatched = new Set(earlier.slice(head, earlier.length - tail));
    const come = marks.slice(head, marks.length - tail).filter((mark) => !unmatched.delete(mark));
    for (const mark of [...come, ...unmatched]) changed.add(mark.slice(0, mark.indexOf(" ")));
  }
  return changed;
}

function placed({ stored, ends }: Read, times: RecordingTimes): Placed {
  const placing = ends && times.place(ends, stored.lacksHeader);
  return {
    stored,
    ends,
    outline: stored.outline(placing),
    recording: stored.bare.recording,
    follows: stored.follows,
    startUs: placing?.startUs,
    confirmed: placing !== undefined && (placing.confirmed || stored.cameConfirmed),
  };
}

function placedAlike(a: Orderable, b: Orderable): boolean {
  return a.follows === b.follows && a.startUs === b.startUs && a.confirmed === b.confirmed;
}

/** Callers share a look, but never one that began before they asked: it might miss what they know is stored. */
function shared<Result>(look: () => Promise<Result>): () => Promise<Result> {
  const queue = new TaskQueue();
  let next: Promise<Result> | undefined;
  return () => {
    next ??= queue.run(() => {
      next = undefined;
      return look();
    });
    return next;
  };
}
