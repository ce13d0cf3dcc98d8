import type { BinaryProfile, BytePattern } from "../profile.ts";
import type { Framer, FramerListener } from "./framer.ts";

const CELL_BYTES: Record<BinaryProfile["cell"], number> = { u8: 1, u16le: 2, u16be: 2 };

/**
 * Frames by length, and slides one byte on a mismatch. It never splits on the marker, because
 * cell data may hold the same bytes.
 */
export class BinaryFramer implements Framer {
  readonly #profile: BinaryProfile;
  readonly #listener: FramerListener;
  readonly #footerAt: number;
  readonly #frameBytes: number;
  /** Deciding on a frame takes at most it and the next, so half of this is always free for input. */
  readonly #buffer: Uint8Array;
  #start = 0;
  #end = 0;
  /** The bytes before `#start` were a frame. */
  #inStep = false;
  /** Bytes skipped since the last report. */
  #unreported = Infinity;

  constructor(profile: BinaryProfile, listener: FramerListener) {
    this.#profile = profile;
    this.#listener = listener;
    this.#footerAt = profile.header.length + profile.rows * profile.cols * CELL_BYTES[profile.cell];
    this.#frameBytes = this.#footerAt + profile.footer.length + (profile.checksum ? 1 : 0);
    this.#buffer = new Uint8Array(4 * this.#frameBytes);
  }

  push(chunk: Uint8Array): void {
    for (let taken = 0; taken < chunk.length; ) {
      if (this.#start === this.#end || this.#end === this.#buffer.length) {
        this.#buffer.copyWithin(0, this.#start, this.#end);
        this.#end -= this.#start;
        this.#start = 0;
      }
      const part = chunk.subarray(taken, taken + this.#buffer.length - this.#end);
      this.#buffer.set(part, this.#end);
      this.#end += part.length;
      taken += part.length;
      this.#scan(false);
    }
  }

  pause(): void {
    this.#scan(true);
  }

  #scan(paused: boolean): void {
    while (this.#end - this.#start >= this.#frameBytes) {
      const verdict = this.#judge(this.#start, paused);
      if (verdict === "wait") return;
      if (verdict !== "frame") {
        this.#slide(verdict);
        continue;
      }
      this.#listener.frame(this.#cellsAt(this.#start + this.#profile.header.length));
      this.#start += this.#frameBytes;
      this.#inStep = true;
      this.#unreported = Infinity;
    }
  }

  #judge(at: number, paused: boolean): "frame" | "wait" | Fault {
    if (!this.#hasMarkers(at)) return "bytes that start no frame";
    if (!this.#hasChecksum(at)) return "a wrong checksum";
    const next = at + this.#frameBytes;
    const seesNext = this.#end >= next + this.#frameBytes;

    if (!this.#profile.checksum && !this.#inStep) {
      // With no checksum, a marker is trusted only when it comes again at the right spacing.
      if (!seesNext) return "wait";
      return this.#hasMarkers(next) ? "frame" : "bytes that start no frame";
    }
    // Half a frame and the start of the next pass an 8-bit checksum one time in 256. So where a
    // header lies inside this frame, what follows decides which of the two is real.
    const inner = this.#innerHeaders(at);
    if (inner.length === 0) return "frame";
    if (!seesNext && !(paused && this.#end === next)) return "wait";
    if (this.#end === next || this.#hasMarkers(next)) return "frame";
    return inner.some((start) => this.#hasMarkers(start) && this.#hasChecksum(start))
      ? "half a frame"
      : "frame";
  }

  #slide(fault: Fault): void {
    // One report for each frame's worth of bytes, so that the count says roughly how many were lost.
    if (this.#unreported >= this.#frameBytes) {
      this.#listener.bad(fault, this.#buffer.subarray(this.#start, this.#end));
      this.#unreported = 0;
    }
    this.#listener.skipped(1);
    this.#unreported++;
    this.#start++;
    this.#inStep = false;
  }

  #hasMarkers(at: number): boolean {
    return (
      this.#matches(this.#profile.header, at) && this.#matches(this.#profile.footer, at + this.#footerAt)
    );
  }

  #matches(pattern: BytePattern, at: number): boolean {
    return pattern.every((byte, index) => byte === null || byte === this.#buffer[at + index]);
  }

  #innerHeaders(at: number): number[] {
    const { header } = this.#profile;
    const first = header[0];
    const found: number[] = [];
    if (typeof first !== "number") return found;
    const frame = this.#buffer.subarray(at, at + this.#frameBytes - header.length + 1);
    for (let index = frame.indexOf(first, 1); index !== -1; index = frame.indexOf(first, index + 1)) {
      if (this.#matches(header, at + index)) found.push(at + index);
    }
    return found;
  }

  #hasChecksum(at: number): boolean {
    if (!this.#profile.checksum) return true;
    const last = at + this.#frameBytes - 1;
    let sum = 0;
    for (let index = at; index < last; index++) sum += this.#buffer[index] as number;
    return (sum & 0xff) === this.#buffer[last];
  }

  #cellsAt(at: number): Uint16Array {
    const { rows, cols, cell } = this.#profile;
    if (cell === "u8") return new Uint16Array(this.#buffer.subarray(at, at + rows * cols));
    const view = new DataView(this.#buffer.buffer, at);
    const cells = new Uint16Array(rows * cols);
    const littleEndian = cell === "u16le";
    for (let index = 0; index < cells.length; index++) cells[index] = view.getUint16(2 * index, littleEndian);
    return cells;
  }
}

type Fault = "bytes that start no frame" | "a wrong checksum" | "half a frame";
