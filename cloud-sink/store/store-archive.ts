import { promisify } from "node:util";
import { gunzip, gzip } from "node:zlib";
import { refusalAt } from "../../core/codec/newer-format.ts";
import { LIMITS } from "../../core/limits.ts";
import { describeRange, intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import type { Outline, PartialIndex, Remnant, WritableArchive } from "../../core/recording/archive.ts";
import { steadyTimeOf } from "../../core/recording/clock.ts";
import { keyOf, type RecordingName } from "../../core/recording/header.ts";
import type { DeviceAnchor, Entry, SourceFilter } from "../../core/recording/source.ts";
import { blockAt, framesInBlock, type Level } from "../../core/summary/blocks.ts";
import { newerPartialIn } from "../../core/summary/partial-format.ts";
import { parseStatus } from "../../core/wire/status.ts";
import { recordingsInOrder } from "./recording-order.ts";
import { absentAt, NEW_RECORDING, summarisedIn } from "./recording-state.ts";
import { REMNANT, type Store, type StoredPartial } from "./store.ts";
import { readBatches } from "./stored-batch.ts";

/** A sink's store as the summaries see it. It keeps no state, so any sink of a group gives the same answers. */
export class StoreArchive implements WritableArchive {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  devices(): Promise<string[]> {
    return this.#store.devices();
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
    const end =
      union(
        held,
        state.expired,
        losses.map(({ range }) => range),
      ).at(-1)?.[1] ?? 0;
    const [newest] = heldEnd > 0 ? await store.batches(name, [heldEnd - 1, heldEnd], 1) : [];
    const own = newest && (await store.header(name, newest.headerId));
    const reported = await store.status(name);
    const status = reported && parseStatus(reported.text);
    return {
      ...name,
      header: own ?? (await store.anyHeader(name)),
      held,
      expired: subtract(state.expired, state.forgotten),
      gaps: absentAt(name, subtract(end > 0 ? [[0, end]] : [], held), state, losses),
      // Only a gateway's own clock promises that times rise.
      newestUs: own?.fields.clock && newest && steadyTimeOf(newest.latestUs, own.fields.clock),
      silent: status?.activity?.silent === true && status.mat?.frames === heldEnd,
      revision: `${Object.entries(state.awaitingHeader)} ${state.expired}`,
    };
  }

  anchors(device: string): Promise<DeviceAnchor[]> {
    return this.#store.anchors(device);
  }

  async *read(name: RecordingName, range: Range, wanted: SourceFilter["wanted"]): AsyncGenerator<Entry> {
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
