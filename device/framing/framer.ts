import type { Cells } from "../../core/frame.ts";

export interface FramerListener {
  frame(cells: Cells): void;
  /** Input that is no frame. `sample` is its start, and is valid only during the call. */
  bad(problem: string, sample: Uint8Array): void;
  /** Bytes passed over: those of bad frames, and captions. */
  skipped(byteCount: number): void;
}

/** Finds the frames in one connection's bytes, in bounded memory. It does no I/O and reads no clock. */
export interface Framer {
  /** Takes a read of any size. It does not keep `chunk`. */
  push(chunk: Uint8Array): void;
  /** Nothing has come for a moment, so a frame that was waiting for what follows it is settled. */
  pause(): void;
}
