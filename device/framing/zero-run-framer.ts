import type { BinaryProfile } from "../profile/profile.ts";
import type { Framer, FramerListener } from "./framer.ts";

/**
 * A byte is a cell, `00 n` is n zero cells, and the footer byte ends the frame. Having no length, a
 * frame counts only if it began after a footer, a pause or a poll, and has exactly the right cells.
 */
export class ZeroRunFramer implements Framer {
  readonly #listener: FramerListener;
  readonly #frameCells: number;
  readonly #endByte: number;
  /** A cell takes at most two bytes. */
  readonly #buffer: Uint8Array;
  #length = 0;
  #startIsKnown = false;
  /** Where the last pause fell in the buffer: a banner may lie before it. */
  #pausedAt = -1;
  #inRun = false;

  constructor(profile: BinaryProfile, listener: FramerListener) {
    this.#listener = listener;
    this.#frameCells = profile.rows * profile.cols;
    this.#endByte = Number(profile.footer[0]);
    this.#buffer = new Uint8Array(2 * this.#frameCells);
  }

  push(chunk: Uint8Array): void {
    for (let index = 0; index < chunk.length; index++) {
      const byte = chunk[index] as number;
      if (byte === this.#endByte && !this.#inRun) {
        this.#endFrame(chunk.length - index - 1);
        continue;
      }
      if (this.#length === this.#buffer.length) this.#makeRoom();
      this.#buffer[this.#length++] = byte;
      // No run is of length 0, so this finds its step again after any garbage.
      this.#inRun = byte === 0;
    }
  }

  pause(): void {
    if (this.#length === 0) this.#startIsKnown = true;
    else this.#pausedAt = this.#length;
  }

  expectReply(): void {
    if (this.#length > 0) this.#drop(this.#length, "a short reply");
    this.#startIsKnown = true;
    this.#inRun = false;
  }

  #makeRoom(): void {
    const fromPause = this.#pausedAt > 0;
    this.#drop(fromPause ? this.#pausedAt : this.#length, "bytes that end no frame");
    this.#startIsKnown = fromPause;
  }

  #endFrame(laterBytes: number): void {
    let cells = this.#startIsKnown ? this.#decode(0) : undefined;
    if (!cells && this.#pausedAt > 0) {
      cells = this.#decode(this.#pausedAt);
      if (cells) this.#drop(this.#pausedAt, "bytes that end no frame");
    }
    if (cells) this.#listener.frame(cells, laterBytes);
    else {
      this.#drop(this.#length, `a frame that does not have ${this.#frameCells} cells`);
      this.#listener.skipped(1);
    }
    this.#length = 0;
    this.#pausedAt = -1;
    this.#startIsKnown = true;
  }

  #decode(start: number): Uint16Array | undefined {
    const buffer = this.#buffer;
    let count = 0;
    for (let at = start; at < this.#length; at++) count += buffer[at] === 0 ? (buffer[++at] as number) : 1;
    if (count !== this.#frameCells) return undefined;
    const cells = new Uint16Array(count);
    for (let at = start, index = 0; at < this.#length; at++) {
      if (buffer[at] === 0) index += buffer[++at] as number;
      else cells[index++] = buffer[at] as number;
    }
    return cells;
  }

  #drop(byteCount: number, problem: string): void {
    if (byteCount === 0) return;
    this.#listener.bad(problem, this.#buffer.subarray(0, byteCount));
    this.#listener.skipped(byteCount);
    this.#buffer.copyWithin(0, byteCount, this.#length);
    this.#length -= byteCount;
    this.#pausedAt = -1;
  }
}
