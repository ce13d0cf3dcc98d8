import { promisify } from "node:util";
import { gunzip, gunzipSync, gzip } from "node:zlib";
import { LRUCache } from "lru-cache";
import { refusalAt } from "../../core/codec/newer-format.ts";
import { LIMITS } from "../../core/limits.ts";
import {
  countOf,
  describeRange,
  intersect,
  type Range,
  type Ranges,
  subtract,
  union,
} from "../../core/ranges.ts";
import type { DeviceAnchor } from "../../core/recording/clock.ts";
import { TrueTimes } from "../../core/recording/clock-correction.ts";
import { keyOf, type RecordingName } from "../../core/recording/header.ts";
import {
  type Entry,
  gapsFor,
  type Outline,
  type PartialIndex,
  type PartialOrigin,
  type Remnant,
  type SourceFilter,
  type Wanted,
  type WritableArchive,
} from "../../core/recording/source.ts";
import { inStints } from "../../core/recording/stints.ts";
import { blockAt, type Level } from "../../core/summary/blocks.ts";
import { newerPartialIn } from "../../core/summary/partial-format.ts";
import { TimeSlices } from "../../core/time-slices.ts";
import { DeviceIndex } from "./device-index.ts";
import { NEW_RECORDING, type RecordingState, summarisedIn } from "./recording-state.ts";
import type { Purpose } from "./sql-database.ts";
import { REMNANT, type RecordingSketch, type Store, type StoredPartial } from "./store.ts";
import { gapsAt, readBatches } from "./stored-batch.ts";
import { absentFrom, StoredOutline } from "./stored-outline.ts";

/** Of the devices that were asked about last. A year with 3,000 recordings takes about 10 MiB. */
const INDEX_BYTES = 128 * 2 ** 20;

/** An index is then made anew, for the little that changes no mark, such as a damaged batch being replaced. */
const INDEX_AGE_MS = 86_400_000;

const PAGE_PARTIALS = 1000;

/** Up to this size, a partial is unpacked in less time than it takes to hand it to another thread. */
const SMALL_PARTIAL_BYTES = 65_536;

const NO_SKETCH: RecordingSketch = {
  state: NEW_RECORDING,
  losses: [],
  firstBatch: undefined,
  lastBatch: undefined,
  anyHeader: undefined,
  partials: undefined,
  silentStatus: undefined,
};

/**
 * Reassembles the recordings in a sink's store. What it keeps in memory is checked against the store at each use,
 * so any sink of a group gives the same answers. Every read gives way to ingest, which SQLite never does by itself.
 */
export class StoreArchive implements WritableArchive {
  readonly kind = "sink";
  readonly #store: Store;
  readonly #purpose: Purpose | undefined;
  readonly #slices = new TimeSlices();
  readonly #indexes = new LRUCache<string, { index: DeviceIndex }>({
    maxSize: INDEX_BYTES,
    sizeCalculation: ({ index }) => index.bytes,
    ttl: INDEX_AGE_MS,
    noUpdateTTL: true,
  });

  /** `purpose` is that of the partials that it saves. */
  constructor(store: Store, purpose?: Purpose) {
    this.#store = store;
    this.#purpose = purpose;
  }

  devices(): Promise<string[]> {
    return this.#store.devices();
  }

  async *entries({ device, wanted, wantedOutline }: SourceFilter = {}): AsyncGenerator<Entry> {
    for (const each of device === undefined ? await this.devices() : [device]) {
      const outlines = (await this.outlines(each)).filter((outline) => wantedOutline?.(outline) !== false);
      const entriesOf = ({ recording }: Outline): AsyncIterable<Entry> =>
        this.#entriesOf({ device: each, recording }, wanted);
      yield* inStints(outlines, entriesOf, new TrueTimes(await this.anchors(each)));
    }
  }

  async outlines(device: string): Promise<Outline[]> {
    return [...(await this.#askIndex(device, (index) => index.outlines()))];
  }

  /** Straight from the store, and with no span. */
  async outline({ device, recording }: RecordingName): Promise<Outline> {
    await this.#slices.giveWay();
    const erasures = await this.#store.lastErasure(device);
    const sketch = (await this.#store.sketches(device, [recording])).get(recording) ?? NO_SKETCH;
    return new StoredOutline({ device, recording }, sketch, erasures).outline();
  }

  erasures(device: string): Promise<number> {
    return this.#store.lastErasure(device);
  }

  async anchors(device?: string): Promise<DeviceAnchor[]> {
    if (device !== undefined) return this.#askIndex(device, (index) => index.anchors());
    const lists: DeviceAnchor[][] = [];
    for (const each of await this.devices()) lists.push(await this.anchors(each));
    return lists.length === 1 ? (lists[0] as DeviceAnchor[]) : lists.flat();
  }

  async *read(name: RecordingName, range: Range, wanted?: Wanted): AsyncGenerator<Entry> {
    await this.#slices.giveWay();
    for await (const { entries } of readBatches(this.#store, name, range, wanted)) {
      yield* entries;
      await this.#slices.giveWay();
    }
  }

  async partials(name: RecordingName, level: Level, [start, end]: Range): Promise<PartialIndex[]> {
    const all: PartialIndex[] = [];
    for (let next: number | undefined = start; next !== undefined; ) {
      await this.#slices.giveWay();
      const page: PartialIndex[] = await this.#store.partials(name, level, [next, end], PAGE_PARTIALS);
      all.push(...page);
      const last = page[PAGE_PARTIALS - 1];
      next = last && last.firstSeq + 1;
    }
    return all;
  }

  async remnants(name: RecordingName, range: Range): Promise<Remnant[]> {
    const kept = await this.#store.partials(name, REMNANT, range);
    return kept.map((index) => ({ ...index, load: () => this.loadPartial(name, index) }));
  }

  /** One of a newer version is passed over, or refused if nothing else is left of its frames. */
  async loadPartial(name: RecordingName, index: StoredPartial): Promise<Uint8Array | undefined> {
    const bytes = await inflatePartial(await this.#store.partial(name, index));
    const newer = bytes && newerPartialIn(bytes);
    if (!newer) return bytes;
    const [range] = await this.#onlyIn(name, index);
    if (range) throw refusalAt(`${keyOf(name)}, expired ${describeRange(range)}`, newer);
    return undefined;
  }

  async savePartial(
    name: RecordingName,
    index: PartialIndex,
    bytes: Uint8Array,
    from?: PartialOrigin,
  ): Promise<void> {
    const packed = await compressPartial(bytes);
    await this.#store.transaction(async (transaction) => {
      await transaction.claim([name.device]);
      // Its frames may have been erased or forgotten while it was being made, and others may have come in their place.
      if (!holdsFramesOf(index, (await transaction.recording(name)) ?? NEW_RECORDING, from)) return;
      if ((await transaction.lastErasure(name.device)) > (from?.erasures ?? Infinity)) return;
      const replaced = await inflatePartial(await transaction.partial(name, index));
      if (!replaced || !newerPartialIn(replaced)) await transaction.putPartial(name, index, packed);
    }, this.#purpose);
  }

  /** For whoever opened the store. */
  close(): Promise<void> {
    return this.#store.close();
  }

  async #askIndex<Answer>(device: string, ask: (index: DeviceIndex) => Promise<Answer>): Promise<Answer> {
    const index = this.#indexes.get(device)?.index ?? new DeviceIndex(this.#store, device, this.#slices);
    // Before, for other callers to find it, and after, for its size. The cache weighs only a value that is new to it.
    this.#indexes.set(device, { index });
    const answer = await ask(index);
    if (this.#indexes.peek(device)?.index === index) this.#indexes.set(device, { index });
    return answer;
  }

  async *#entriesOf(name: RecordingName, wanted: Wanted | undefined): AsyncGenerator<Entry> {
    const store = this.#store;
    await this.#slices.giveWay();
    const losses = await store.losses(name);
    let next = 0;
    for await (const { range, entries } of readBatches(store, name, [0, Infinity], wanted)) {
      if (range[0] > next) yield* await gapsAt(store, name, [[next, range[0]]], losses);
      next = range[1];
      yield* entries;
      await this.#slices.giveWay();
    }
    const { expired } = (await store.recording(name)) ?? NEW_RECORDING;
    yield* gapsFor(name, absentFrom([[0, next]], expired, losses), { expired, losses, otherwise: "pending" });
  }

  /** The frames that this partial alone stands in for. A large block's is made from its small ones. */
  async #onlyIn(name: RecordingName, index: StoredPartial): Promise<Ranges> {
    if (index.level === REMNANT) return [runOf(index)];
    if (index.level === 1) return [];
    const block = blockAt(0, index.firstSeq);
    const { expired } = (await this.#store.recording(name)) ?? NEW_RECORDING;
    const remnants = await this.#store.partials(name, REMNANT, block);
    return subtract(intersect(expired, [block]), union(remnants.map(runOf)));
  }
}

function holdsFramesOf(index: PartialIndex, state: RecordingState, from: PartialOrigin | undefined): boolean {
  const held = summarisedIn(state);
  const summed = intersect(from?.held ?? held, [blockAt(index.level, index.firstSeq)]);
  return index.frames <= countOf(summed) && subtract(summed, held).length === 0;
}

function runOf({ firstSeq, frames }: StoredPartial): Range {
  return [firstSeq, firstSeq + frames];
}

/** Undefined if there is none, or it is damaged. */
async function inflatePartial(packed: Uint8Array | undefined): Promise<Uint8Array | undefined> {
  if (!packed) return undefined;
  try {
    // A gzip stream ends with its size unpacked.
    const bytes = Buffer.from(packed.subarray(-4)).readUInt32LE();
    if (bytes <= SMALL_PARTIAL_BYTES)
      return gunzipSync(packed, { chunkSize: bytes + 64, maxOutputLength: SMALL_PARTIAL_BYTES });
    return await promisify(gunzip)(packed, {
      chunkSize: 256 * 1024,
      maxOutputLength: 4 * LIMITS.payloadBytes,
    });
  } catch {
    return undefined;
  }
}

export function compressPartial(bytes: Uint8Array): Promise<Uint8Array> {
  return promisify(gzip)(bytes, { level: 1 });
}
