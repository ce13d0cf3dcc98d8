import { countWhile } from "../../core/binary-search.ts";
import type { Range } from "../../core/ranges.ts";
import { type Frame, memoryBytesOf } from "../../core/recording/frame.ts";
import type { Header, Run } from "../../core/recording/header.ts";

interface Slot {
  readonly frame: Frame;
  readonly header: Header;
  readonly arrivedMs: number;
}

/** The newest frames of the recording under way: those not yet committed, and the last few seconds. */
export class FrameBuffer {
  readonly #slots: Slot[] = [];
  #start = 0;
  #bytes = 0;

  get start(): number {
    return this.#start;
  }

  /** The seq of the next frame. */
  get end(): number {
    return this.#start + this.#slots.length;
  }

  get bytes(): number {
    return this.#bytes;
  }

  push(frame: Frame, header: Header, arrivedMs: number): void {
    this.#slots.push({ frame, header, arrivedMs });
    this.#bytes += memoryBytesOf(frame);
  }

  /** The first seq that arrived after `timeMs`. */
  firstAfter(timeMs: number): number {
    return this.#start + countWhile(this.#slots, ({ arrivedMs }) => arrivedMs <= timeMs);
  }

  /** Frames from the start of `range`, as far as the header stays the same and `maxBytes` allows. */
  run([start, end]: Range, maxBytes: number = Infinity): Run | undefined {
    const header = this.#slots[start - this.#start]?.header;
    if (!header) return undefined;
    const frames: Frame[] = [];
    let bytes = 0;
    for (let seq = start; seq < end && bytes < maxBytes; seq++) {
      const slot = this.#slots[seq - this.#start];
      if (slot?.header !== header) break;
      frames.push(slot.frame);
      bytes += memoryBytesOf(slot.frame);
    }
    return frames.length > 0 ? { header, frames } : undefined;
  }

  dropBefore(seq: number): void {
    const dropped = this.#slots.splice(0, Math.max(0, seq - this.#start));
    for (const { frame } of dropped) this.#bytes -= memoryBytesOf(frame);
    this.#start += dropped.length;
  }
}
