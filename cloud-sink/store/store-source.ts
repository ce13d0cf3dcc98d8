import { type Ranges, subtract, union } from "../../core/ranges.ts";
import type { RecordingName } from "../../core/recording/header.ts";
import type { DeviceAnchor, Entry, Source, SourceFilter } from "../../core/recording/source.ts";
import { recordingsInOrder } from "./recording-order.ts";
import { absentAt } from "./recording-state.ts";
import type { Store } from "./store.ts";
import { StoreArchive } from "./store-archive.ts";
import { readBatches } from "./stored-batch.ts";

/** Reassembles the recordings in a sink's store, a few batches in memory at a time. */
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
    // Read for each gap, as frames may expire during a long export.
    const gapsIn = async (absent: Ranges): Promise<Entry[]> =>
      absentAt(name, absent, await this.#store.recording(name), losses);
    let next = 0;
    for await (const { range, entries } of readBatches(this.#store, name, [0, Infinity], wanted)) {
      if (range[0] > next) yield* await gapsIn([[next, range[0]]]);
      next = range[1];
      yield* entries;
    }
    const { expired = [] } = (await this.#store.recording(name)) ?? {};
    const end =
      union(
        expired,
        losses.map(({ range }) => range),
      ).at(-1)?.[1] ?? 0;
    yield* await gapsIn(subtract([[0, end]], [[0, next]]));
  }
}
