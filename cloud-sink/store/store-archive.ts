import { promisify } from "node:util";
import { gunzip, gzip } from "node:zlib";
import { refusalAt } from "../../core/codec/newer-format.ts";
import { LIMITS } from "../../core/limits.ts";
import { describeRange, intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import { type DeviceAnchor, steadyTimeOf } from "../../core/recording/clock.ts";
import { keyOf, type RecordingName } from "../../core/recording/header.ts";
import type { Loss } from "../../core/recording/loss.ts";
import {
  type Entry,
  gapsFor,
  type Outline,
  type PartialIndex,
  type Remnant,
  type SourceFilter,
  type Wanted,
  type WritableArchive,
} from "../../core/recording/source.ts";
import { blockAt, framesInBlock, type Level } from "../../core/summary/blocks.ts";
import { newerPartialIn } from "../../core/summary/partial-format.ts";
import { parseStatus } from "../../core/wire/status.ts";
import { recordingsInOrder } from "./recording-order.ts";
import { NEW_RECORDING, summarisedIn } from "./recording-state.ts";
import { REMNANT, type Store, type StoredPartial } from "./store.ts";
import { gapsAt, readBatches } from "./stored-batch.ts";

/** Reassembles the recordings in a sink's store. It keeps no state, so any sink of a group gives the same answers. */
export class StoreArchive implements WritableArchive {
  readonly kind = "sink";
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  devices(): Promise<string[]> {
    return this.#store.devices();
  }

  async *entries({ device, wanted }: SourceFilter = {}): AsyncGenerator<Entry> {
    for (const each of device === undefined ? await this.devices() : [device]) {
      for (const name of await recordingsInOrder(this.#store, each)) yield* this.#entriesOf(name, wanted);
    }
  }

  async outlines(device: string): Promise<Outline[]> {
    const outlines: Outline[] = [];
    for (const name of await recordingsInOrder(this.#store, device)) outlines.push(await this.outline(name));
    return outlines;
  }

  async outline({ device, recording }: RecordingName): Promise<Outline> {
    const store = this.#store;
    const name = { device, recording };
    const state = (await store.recording(name)) ?? NEW_RECORDING;
    const held = summarisedIn(state);
    const losses = await store.losses(name);
    const heldEnd = held.at(-1)?.[1] ?? 0;
    const absent = absentFrom(held, state.expired, losses);
    const [newest] = heldEnd > 0 ? await store.batches(name, [heldEnd - 1, heldEnd], 1) : [];
    const own = newest && (await store.header(name, newest.headerId));
    const reported = await store.status(name);
    const status = reported && parseStatus(reported.text);
    return {
      ...name,
      header: own ?? (await store.anyHeader(name)),
      held,
      expired: subtract(state.expired, state.forgotten),
      gaps: gapsFor(name, absent, { expired: state.expired, losses, otherwise: "pending" }),
      // Only a gateway's own clock promises that times rise.
      newestUs: own?.fields.clock && newest && steadyTimeOf(newest.latestUs, own.fields.clock),
      silent: status?.activity?.silent === true && status.mat?.frames === heldEnd,
      revision: `${Object.entries(state.awaitingHeader)} ${state.expired}`,
    };
  }

  async anchors(device?: string): Promise<DeviceAnchor[]> {
    if (device !== undefined) return this.#store.anchors(device);
    const anchors: DeviceAnchor[] = [];
    for (const each of await this.devices()) anchors.push(...(await this.#store.anchors(each)));
    return anchors;
  }

  async *read(name: RecordingName, range: Range, wanted?: Wanted): AsyncGenerator<Entry> {
    for await (const { entries } of readBatches(this.#store, name, range, wanted)) yield* entries;
  }

  partials(name: RecordingName, level: Level, range: Range): Promise<PartialIndex[]> {
    return this.#store.partials(name, level, range);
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

  async savePartial(name: RecordingName, index: PartialIndex, bytes: Uint8Array): Promise<void> {
    const packed = await compressPartial(bytes);
    await this.#store.transaction(async (transaction) => {
      await transaction.claim([name.device]);
      const held = summarisedIn((await transaction.recording(name)) ?? NEW_RECORDING);
      // Its frames may have been erased or forgotten while it was being made.
      if (index.frames > framesInBlock(held, index)) return;
      const replaced = await inflatePartial(await transaction.partial(name, index));
      if (!replaced || !newerPartialIn(replaced)) await transaction.putPartial(name, index, packed);
    });
  }

  /** For whoever opened the store. */
  close(): Promise<void> {
    return this.#store.close();
  }

  async *#entriesOf(name: RecordingName, wanted: Wanted | undefined): AsyncGenerator<Entry> {
    const store = this.#store;
    const losses = await store.losses(name);
    let next = 0;
    for await (const { range, entries } of readBatches(store, name, [0, Infinity], wanted)) {
      if (range[0] > next) yield* await gapsAt(store, name, [[next, range[0]]], losses);
      next = range[1];
      yield* entries;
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

/** What `present` lacks, up to the last frame that the recording is known to have had. */
function absentFrom(present: Ranges, expired: Ranges, losses: readonly Loss[]): Ranges {
  const lost = losses.map(({ range }) => range);
  const end = union(present, expired, lost).at(-1)?.[1] ?? 0;
  return subtract(union([[0, end]]), present);
}

function runOf({ firstSeq, frames }: StoredPartial): Range {
  return [firstSeq, firstSeq + frames];
}

/** Undefined if there is none, or it is damaged. */
async function inflatePartial(packed: Uint8Array | undefined): Promise<Uint8Array | undefined> {
  const limits = { chunkSize: 256 * 1024, maxOutputLength: 4 * LIMITS.payloadBytes };
  return packed && promisify(gunzip)(packed, limits).catch(() => undefined);
}

export function compressPartial(bytes: Uint8Array): Promise<Uint8Array> {
  return promisify(gzip)(bytes, { level: 1 });
}
