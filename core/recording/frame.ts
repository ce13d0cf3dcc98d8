import type { Range } from "../ranges.ts";

/** A frame's values, row by row, in the narrowest type that holds all of them exactly. */
export type Cells = Uint16Array | Int32Array | Float64Array;

export interface Frame {
  /** Counts from 0 within the recording. */
  readonly seq: number;
  readonly timeUs: number;
  readonly cells: Cells;
}

export interface Size {
  readonly rows: number;
  readonly cols: number;
}

/** Copies finite numbers into the narrowest exact type. Negative zero needs a double. */
export function toCells(values: ArrayLike<number>): Cells {
  let bits = 0;
  for (let index = 0; index < values.length; index++) {
    const value = values[index] as number;
    if (!Object.is(value, value | 0)) return new Float64Array(values);
    bits |= value;
  }
  return bits >>> 16 === 0 ? new Uint16Array(values) : new Int32Array(values);
}

/** A bare loop, because this is all that the codec spends on an idle mat. */
export function sameCells(a: Cells, b: Cells): boolean {
  for (let at = 0; at < a.length; at++) if (!Object.is(a[at], b[at])) return false;
  return a.length === b.length;
}

export function sameSize(a: Size, b: Size): boolean {
  return a.rows === b.rows && a.cols === b.cols;
}

/** The seq values of frames that follow each other with no gap. */
export function rangeOf(frames: readonly Frame[]): Range {
  const start = frames[0]?.seq ?? 0;
  return [start, start + frames.length];
}

/** Where frames lie in their recording and in time. It lets a reader skip them undecoded. */
export interface FrameIndex {
  readonly range: Range;
  readonly earliestUs: number;
  /** Included. */
  readonly latestUs: number;
}

export function indexOf(frames: readonly Frame[]): FrameIndex {
  return {
    range: rangeOf(frames),
    earliestUs: frames.reduce((earliest, { timeUs }) => Math.min(earliest, timeUs), Infinity),
    latestUs: frames.reduce((latest, { timeUs }) => Math.max(latest, timeUs), -Infinity),
  };
}

/** Of frames that follow each other with no gap, those within `range`. */
export function sliceFrames(frames: readonly Frame[], [start, end]: Range): Frame[] {
  const [first] = rangeOf(frames);
  return frames.slice(Math.max(0, start - first), Math.max(0, end - first));
}

/** What a frame holds on to in memory. Its two objects and their bookkeeping cost about 300 bytes. */
export function memoryBytesOf(frame: Frame): number {
  return frame.cells.byteLength + 300;
}
