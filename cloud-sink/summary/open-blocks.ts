/**
 * Sums frames into the partial of their block while ingest still has them decoded, which spares the dearest
 * part of a sink's work, a second decode. It is only a short cut. A block whose frames come out of order, or
 * that is pushed out of memory, is made from the store instead.
 */
import { LRUCache } from "lru-cache";
import type { Size } from "../../core/recording/frame.ts";
import { type Header, keyOf } from "../../core/recording/header.ts";
import { BLOCK_FRAMES } from "../../core/summary/blocks.ts";
import { type PackedPartial, packPartial } from "../../core/summary/fill-partials.ts";
import { FrameMeasurer } from "../../core/summary/frame-measurer.ts";
import { PartialSummary } from "../../core/summary/partial.ts";
import type { Batch } from "../../core/wire/batch.ts";

const MAX_HEADER_BYTES = 32 * 1024 * 1024;
const MAX_BLOCK_BYTES = 192 * 1024 * 1024;

/** Far longer than a gateway waits between batches. */
const IDLE_MS = 600_000;

/** An estimate: a dozen maps of doubles, and a trace. */
function bytesOfBlock({ rows, cols }: Size): number {
  return 96 * rows * cols + 65_536;
}

export interface CompletedBlock extends PackedPartial {
  /** What `addBatch` was told with its first frame. */
  readonly erasures: number;
}

interface OpenBlock {
  readonly partial: PartialSummary;
  readonly erasures: number;
}

export class OpenBlocks {
  readonly #headers = new LRUCache<string, Header>({
    maxSize: MAX_HEADER_BYTES,
    sizeCalculation: ({ text }) => 1024 + 8 * text.length,
  });
  /** By recording and the seq that each awaits, so that live frames and backlog have one each. */
  readonly #blocks = new LRUCache<string, OpenBlock>({
    maxSize: MAX_BLOCK_BYTES,
    sizeCalculation: ({ partial }) => bytesOfBlock(partial.measurer),
    ttl: IDLE_MS,
  });

  /** Call it only with what has been committed. */
  addHeader(header: Header): void {
    this.#headers.set(`${keyOf(header.fields)}/${header.id}`, header);
  }

  /**
   * Takes a batch whose every frame has just been committed, and gives the blocks that it completes.
   * `erasures` is the store's count from some time before that commit.
   */
  addBatch(batch: Batch, erasures: number): CompletedBlock[] {
    const key = keyOf(batch);
    const header = this.#headers.get(`${key}/${batch.headerId}`);
    const awaiting = `${key}/${batch.frames[0]?.seq}`;
    let block = this.#blocks.get(awaiting);
    this.#blocks.delete(awaiting);
    if (!header) return [];
    const { fields } = header;
    const measurer = block?.partial.measurer;
    if (measurer && measurer.fields !== fields && new FrameMeasurer(fields).id !== measurer.id)
      block = undefined;
    const completed: CompletedBlock[] = [];
    for (const frame of batch.frames) {
      if (block) block.partial.add(frame, fields.clock);
      else if (frame.seq % BLOCK_FRAMES[0] === 0)
        block = { partial: PartialSummary.of(new FrameMeasurer(fields), frame, fields.clock), erasures };
      if (block?.partial.frames !== BLOCK_FRAMES[0]) continue;
      completed.push({ ...packPartial(0, block.partial), erasures: block.erasures });
      block = undefined;
    }
    if (block) this.#blocks.set(`${key}/${block.partial.state.last.seq + 1}`, block);
    return completed;
  }

  dropIdle(): void {
    this.#blocks.purgeStale();
  }
}
