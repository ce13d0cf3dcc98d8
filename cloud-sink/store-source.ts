import type { RecordingName } from "../core/header.ts";
import { subtract, union } from "../core/ranges.ts";
import { type DeviceAnchor, type Entry, gapsFor, type Source, type SourceFilter } from "../core/source.ts";
import { recordingsInOrder } from "./recording-order.ts";
import type { Store } from "./store/store.ts";
import { readBatches } from "./store/stored-batch.ts";
import { StoreArchive } from "./summary/store-archive.ts";

/** Reassembles the recordings in a sink's store, one batch in memory at a time. */
export class StoreSource implements Source {
  readonly kind = "sink";
  readonly archive: StoreArchive;
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
    this.archive = new StoreArchive(store);
  }

  async *entries({ device, wanted }: SourceFilter = {}): AsyncGenerator<Entry> {
    for (const each of await this.#devices(device)) {
      for (const name of await recordingsInOrder(this.#store, each)) yield* this.#entriesOf(name, wanted);
    }
  }

  async anchors(device?: string): Promise<DeviceAnchor[]> {
    const anchors: DeviceAnchor[] = [];
    for (const each of await this.#devices(device)) anchors.push(...(await this.#store.anchors(each)));
    return anchors;
  }

  close(): Promise<void> {
    return this.#store.close();
  }

  async #devices(only: string | undefined): Promise<string[]> {
    return only === undefined ? this.#store.devices() : [only];
  }

  async *#entriesOf(name: RecordingName, wanted: SourceFilter["wanted"]): AsyncGenerator<Entry> {
    const losses = await this.#store.losses(name);
    let next = 0;
    for await (const { range, entries } of readBatches(this.#store, name, [0, Infinity], wanted)) {
      if (range[0] > next) yield* gapsFor(name, [[next, range[0]]], losses, "pending");
      next = range[1];
      yield* entries;
    }
    const end = union(losses.map(({ range }) => range)).at(-1)?.[1] ?? 0;
    yield* gapsFor(name, subtract([[0, end]], [[0, next]]), losses, "pending");
  }
}
