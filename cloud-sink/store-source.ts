import { FormatError } from "../core/errors.ts";
import { type Header, keyOf, type RecordingName, rebuildHeader } from "../core/header.ts";
import type { LossReason } from "../core/loss.ts";
import { describeRange, subtract, union } from "../core/ranges.ts";
import { type DeviceAnchor, type Entry, gapsFor, type Source, type SourceFilter } from "../core/source.ts";
import { correctionFor } from "../core/timeline.ts";
import { inRecordedOrder, type Orderable } from "./recording-order.ts";
import type { BatchIndex, Store } from "./store/store.ts";
import { loadBatch } from "./store/stored-batch.ts";

/** Short reads let a running sink checkpoint its log during a long export. */
const PAGE_BATCHES = 1000;

/** Reassembles the recordings in a sink's store, one batch in memory at a time. */
export class StoreSource implements Source {
  readonly kind = "sink";
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  async *entries({ device, wanted }: SourceFilter = {}): AsyncGenerator<Entry> {
    const names = await this.#store.recordings();
    const anchors = await this.#store.anchors();
    for (const each of device === undefined ? new Set(names.map((name) => name.device)) : [device]) {
      const known = anchors.filter((anchor) => anchor.device === each);
      const recordings: (RecordingName & Orderable)[] = [];
      for (const name of names) if (name.device === each) recordings.push(await this.#place(name, known));
      for (const name of inRecordedOrder(recordings)) yield* this.#entriesOf(name, wanted);
    }
  }

  anchors(): Promise<DeviceAnchor[]> {
    return this.#store.anchors();
  }

  close(): Promise<void> {
    return this.#store.close();
  }

  async #place(name: RecordingName, anchors: readonly DeviceAnchor[]): Promise<RecordingName & Orderable> {
    const [first] = await this.#store.batches(name, [0, Infinity], 1);
    if (!first) return { ...name, follows: undefined, startUs: undefined };
    const { clock, follows } = (await this.#store.header(name, first.headerId))?.fields ?? {};
    const stampedUs = first.earliestUs;
    const known = anchors.map(({ anchor }) => anchor);
    return { ...name, follows, startUs: clock ? correctionFor(clock, known).apply(stampedUs) : stampedUs };
  }

  async *#entriesOf(name: RecordingName, wanted: SourceFilter["wanted"]): AsyncGenerator<Entry> {
    const losses = await this.#store.losses(name);
    const size = (await this.#store.recording(name))?.size ?? { rows: 1, cols: 1 };
    let current: { id: number; header: Header } | undefined;
    let next = 0;
    for await (const index of this.#batchesOf(name)) {
      const { range, headerId: id } = index;
      if (range[0] > next) yield* gapsFor(name, [[next, range[0]]], losses, "pending");
      next = range[1];
      if (current?.id !== id)
        current = { id, header: (await this.#store.header(name, id)) ?? rebuildHeader(name, size) };
      if (wanted && !wanted(index, current.header)) continue;
      const batch = await loadBatch(this.#store, name, index);
      if (batch instanceof FormatError) {
        yield {
          kind: "damage",
          where: `${keyOf(name)}, ${describeRange(range)}`,
          problem: "the stored batch is damaged. `matlink upload SPOOL --resend` replaces it",
        };
        yield* gapsFor(name, [range], [{ range, reason: "damaged" satisfies LossReason }], "pending");
      } else yield { kind: "frames", header: current.header, frames: batch.frames };
    }
    const end = union(losses.map(({ range }) => range)).at(-1)?.[1] ?? 0;
    yield* gapsFor(name, subtract([[0, end]], [[0, next]]), losses, "pending");
  }

  async *#batchesOf(name: RecordingName): AsyncGenerator<BatchIndex> {
    for (let next: number | undefined = 0; next !== undefined; ) {
      const page: BatchIndex[] = await this.#store.batches(name, [next, Infinity], PAGE_BATCHES);
      yield* page;
      next = page[PAGE_BATCHES - 1]?.range[1];
    }
  }
}
