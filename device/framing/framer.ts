import type { Cells } from "../../core/recording/frame.ts";

export interface FramerListener {
  /** `laterBytes` is how much has been pushed since the frame's end, as some wait for what follows them. */
  frame(cells: Cells, laterBytes: number): void;
  /** Input that is no frame. `sample` is its start, and is valid only during the call. */
  bad(problem: string, sample: Uint8Array): void;
  /** Bytes passed over: those of bad frames, and captions. */
  skipped(byteCount: number): void;
  /** By the mat's own counter, this many frames were sent and not read. */
  lost(frameCount: number): void;
}

/** Finds the frames in one connection's bytes, in bounded memory. It does no I/O and reads no clock. */
export interface Framer {
  /** Takes a read of any size. It does not keep `chunk`. */
  push(chunk: Uint8Array): void;
  /** Nothing has come for a moment, so a frame that was waiting for what follows it is settled. */
  pause(): void;
  /** False while a pause would change nothing. Watching for one wakes the process 25 times a second. */
  readonly heedsPause?: boolean;
  /** A poll is about to be sent. What is held is dropped, and the next byte starts the reply. */
  expectReply(): void;
}

/** Longer than a USB adapter holds bytes back (16 ms), so this much quiet is the mat's own. */
export const PAUSE_MS = 40;

/** Printable ASCII, a tab or a line end. */
export function isTextByte(byte: number): boolean {
  return (byte >= 0x20 && byte < 0x7f) || byte === 0x09 || byte === 0x0a || byte === 0x0d;
}
