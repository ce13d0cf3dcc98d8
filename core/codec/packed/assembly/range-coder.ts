/**
 * A range coder that runs in either direction. Each call takes the value to write, which a decoder
 * ignores, and returns the value coded. So every model is written once, and the two directions
 * cannot drift apart. It avoids branches on data: the CPU would guess them wrong.
 *
 * Coding makes no check on the stream's end. Callers `reserve` room first, a row or a number at a time.
 */
import { growTo, STREAM_START } from "./arena";

/** Given by the host. Both throw. */
declare function refuseCutShort(): void;
declare function refuseDamaged(): void;

/** The stream is one big-endian number. This much of it is in play at a time. */
const WINDOW_BYTES = 4;

/** Loads and stores reach this far past the cursor. */
const SLACK_BYTES = 8;

const MAX_RAW_BITS = 16;

/** There is one, at a fixed address. It is a class because only methods can be marked for inlining. */
@unmanaged
class RangeCoder {
  decoding: bool;
  /** Set once the stream has said something that no encoder says. Decoding may go on until `reserve`. */
  damaged: bool;
  /** From 2^24 up. */
  range: u32;
  /** A decoder's coded number, less the bottom of the range. */
  code: u32;
  /** An encoder's bottom of the range: the window, and the four bytes before it to take its carries. */
  bottom: u64;
  /** Just past the window. */
  cursor: usize;
  inputEnd: usize;

  /** Keeps `size` of the range, from `start` on, and moves the window by as many bytes as that frees. */
  @inline narrow(start: u32, size: u32): void {
    const shift = clz(size) & 24;
    const cursor = this.cursor;
    this.range = size << shift;
    this.cursor = cursor + (shift >> 3);
    if (this.decoding) {
      this.code = u32((((u64(this.code - start) << 32) | u32(bswap(load<u32>(cursor)))) << shift) >> 32);
    } else {
      const bottom = this.bottom + start;
      if (bottom < u64(start)) {
        // The carry has run through all four bytes and goes on in the stream: about once in 2^32 bytes.
        let at = cursor - 9;
        while (load<u8>(at) === 255) store<u8>(at--, 0);
        store<u8>(at, load<u8>(at) + 1);
      }
      store<u32>(cursor - 8, bswap(u32(bottom >> 32)));
      this.bottom = bottom << shift;
    }
  }

  /** Up to 16 bits at even odds. */
  @inline raw(count: i32, given: u32): u32 {
    const unit = this.range >> count;
    const mask = (u32(1) << count) - 1;
    const value = this.decoding ? this.locate(unit, mask) : given & mask;
    this.narrow(value * unit, unit);
    return value;
  }

  /** For a decoder: which of the units from 0 to `last` holds the coded number. */
  @inline locate(unit: u32, last: u32): u32 {
    const place = this.code / unit;
    if (place > last) this.damaged = true;
    return min(place, last);
  }
}

export const coder = changetype<RangeCoder>(memory.data(offsetof<RangeCoder>(), 8));

/** Gives the address of the stream, with room for `bytes`. */
export function streamAddress(bytes: usize): usize {
  growTo(STREAM_START + bytes + SLACK_BYTES);
  return STREAM_START;
}

export function startCoder(decoding: bool, inputBytes: usize): void {
  const start = streamAddress(inputBytes);
  coder.decoding = decoding;
  coder.range = u32.MAX_VALUE;
  coder.code = decoding ? bswap(load<u32>(start)) : 0;
  coder.damaged = coder.code === coder.range;
  coder.bottom = 0;
  coder.cursor = start + WINDOW_BYTES;
  coder.inputEnd = start + inputBytes;
}

/** Gives the stream's length. An encoder ends on the very bottom of its range, which damage seldom does. */
export function finishCoder(): usize {
  reserve(0);
  if (!coder.decoding) store<u64>(coder.cursor - 8, bswap(coder.bottom));
  else if (coder.code !== 0 || coder.cursor !== coder.inputEnd) refuseDamaged();
  return coder.cursor - STREAM_START;
}

/** Makes room to code `bytes` more, and refuses a stream that has run out or is damaged. */
export function reserve(bytes: usize): void {
  if (coder.decoding && coder.cursor > coder.inputEnd) refuseCutShort();
  if (coder.damaged) refuseDamaged();
  growTo(coder.cursor + bytes + SLACK_BYTES);
}

/** The low `count` bits of `given`, the highest first. */
export function codeBits(count: i32, given: u64): u64 {
  let value: u64 = 0;
  for (let left = count; left > 0; left -= MAX_RAW_BITS) {
    const part = min(left, MAX_RAW_BITS);
    value = (value << part) | coder.raw(part, u32(given >> (left - part)));
  }
  return value;
}
