/**
 * Makes the partial summaries of stored frames, after they have been acknowledged. What it has yet to do
 * is only in memory: a partial that is missing makes a summary slower, never wrong, and a start looks for those.
 */
import { messageOf } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { covers, type Range, type Ranges } from "../../core/ranges.ts";
import { type Header, keyOf, type RecordingName } from "../../core/recording/header.ts";
import { blockAt, blocksOver } from "../../core/summary/blocks.ts";
import { type FillOptions, fillPartials } from "../../core/summary/fill-partials.ts";
import type { Batch } from "../../core/wire/batch.ts";
import type { Store } from "../store/store.ts";
import { type CompletedBlock, OpenBlocks } from "./open-blocks.ts";
import { PacedArchive } from "./paced-archive.ts";

/** A recording that has had no frames for this long gets partials for its unfinished blocks too. */
const IDLE_MS = 600_000;

/** The look through the store at a start lets new blocks go first this often. */
const SWEEP_TURN_MS = 1000;

/** Of completed blocks that wait to be saved. Any more are made again from the store. */
const MAX_READY_BYTES = 32 * 1024 * 1024;

interface Touched {
  readonly name: RecordingName;
  /** Spans the frames stored since its last turn. */
  readonly range: Range | undefined;
  readonly hasNewBlock: boolean;
  readonly atMs: number;
}

export class Indexer {
  readonly #store: Store;
  readonly #archive: PacedArchive;
  readonly #trouble: ThrottledWarning;
  readonly #nowMs: () => number;
  readonly #touched = new Map<string, Touched>();
  readonly #stopping = new AbortController();
  readonly #open = new OpenBlocks();
  readonly #ready: CompletedBlock[] = [];
  #readyBytes = 0;
  #working: Promise<void> | undefined;
  /** The recordings that the start has yet to look at. */
  #unswept: AsyncIterator<RecordingName> | undefined;
  /** As last seen. If that was before an erasure of its device, a block is not saved, but made from the store. */
  #erasures = 0;
  #dueAtMs = -Infinity;

  constructor(store: Store, log: Log, nowMs: () => number = () => performance.now()) {
    this.#store = store;
    this.#archive = new PacedArchive(store, this.#stopping.signal);
    this.#trouble = new ThrottledWarning(log);
    this.#nowMs = nowMs;
  }

  /** A header, or a batch of new frames, has been committed. This only saves reading it back. */
  take(added: Header | Batch): void {
    if ("fields" in added) {
      this.#open.addHeader(added);
      return;
    }
    for (const completed of this.#open.addBatch(added, this.#erasures)) {
      if (this.#readyBytes >= MAX_READY_BYTES) return;
      this.#ready.push(completed);
      this.#readyBytes += completed.bytes.length;
    }
  }

  /** Frames of `range` have been committed, and the recording now holds `stored`. */
  note({ device, recording }: RecordingName, range: Range, stored: Ranges): void {
    const name = { device, recording };
    const before = this.#touched.get(keyOf(name));
    const [start, end] = before?.range ?? range;
    this.#touched.set(keyOf(name), {
      name,
      range: [Math.min(start, range[0]), Math.max(end, range[1])],
      hasNewBlock: before?.hasNewBlock || [...blocksOver(0, [range])].some((block) => covers(stored, block)),
      atMs: this.#nowMs(),
    });
  }

  /** Recordings with a whole block that awaits its partial. */
  get behind(): number {
    return [...this.#touched.values()].filter(({ hasNewBlock }) => hasNewBlock).length;
  }

  /** Does what is due, or joins the work under way. Never rejects. */
  work(): Promise<void> {
    this.#working ??= this.#work()
      .catch((error: unknown) => {
        if (!this.#stopping.signal.aborted)
          this.#trouble.warn(() => `Cannot keep partial summaries: ${messageOf(error)}`);
      })
      .finally(() => (this.#working = undefined));
    return this.#working;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#working;
  }

  async #work(): Promise<void> {
    await this.#doDue();
    this.#unswept ??= recordingsIn(this.#store);
    for (;;) {
      const next = await this.#unswept.next().catch((error: unknown) => {
        this.#unswept = undefined;
        throw error;
      });
      if (next.done) return;
      const name = next.value;
      if (!this.#touched.has(keyOf(name))) await this.#finish(name);
      if (this.#nowMs() >= this.#dueAtMs) await this.#doDue();
    }
  }

  async #doDue(): Promise<void> {
    this.#open.dropIdle();
    if (this.#touched.size > 0) this.#erasures = (await this.#store.installation()).erasures;
    for (const key of [...this.#touched.keys()]) {
      const touched = this.#touched.get(key) as Touched;
      if (touched.hasNewBlock) {
        this.#touched.set(key, { ...touched, range: undefined, hasNewBlock: false });
        await this.#fill(touched.name, { range: touched.range });
      } else if (this.#nowMs() - touched.atMs >= IDLE_MS) {
        this.#touched.delete(key);
        await this.#finish(touched.name);
      }
    }
    this.#dueAtMs = this.#nowMs() + SWEEP_TURN_MS;
  }

  async #finish(name: RecordingName): Promise<void> {
    await this.#fill(name, { unfinished: true }).catch((error: unknown) => {
      // It is tried again once it has been idle for as long again.
      if (!this.#touched.has(keyOf(name)))
        this.#touched.set(keyOf(name), { name, range: undefined, hasNewBlock: false, atMs: this.#nowMs() });
      throw error;
    });
  }

  async #fill(name: RecordingName, options: FillOptions): Promise<void> {
    const { signal } = this.#stopping;
    for (let ready = this.#ready.shift(); ready && !signal.aborted; ready = this.#ready.shift()) {
      this.#readyBytes -= ready.bytes.length;
      const from = { held: [blockAt(0, ready.index.firstSeq)], erasures: ready.erasures };
      await this.#archive.savePartial(ready.name, ready.index, ready.bytes, from);
    }
    signal.throwIfAborted();
    await fillPartials(this.#archive, await this.#archive.outline(name), { ...options, signal });
  }
}

async function* recordingsIn(store: Store): AsyncGenerator<RecordingName> {
  for (const device of await store.devices()) yield* await store.recordings(device);
}
