import * as v from "valibot";
import { FormatError } from "../errors.ts";
import type { Cells, Frame, Size } from "../recording/frame.ts";
import { isTimeUs } from "../recording/time.ts";
import { validate } from "../validate.ts";
import type { BatchShape, Codec } from "./codec.ts";

const dataSchema = v.object({
  timeUs: v.instance(Float64Array),
  cells: v.union([v.instance(Uint16Array), v.instance(Int32Array), v.instance(Float64Array)]),
});

/** Two RFC 8746 typed arrays, which any CBOR library can hand to NumPy with no decoder of ours. */
export const plain: Codec = {
  encode(frames: readonly Frame[], { rows, cols }: Size): unknown {
    const cells = allocateWidest(frames, frames.length * rows * cols);
    for (const [index, frame] of frames.entries()) cells.set(frame.cells, index * rows * cols);
    return { timeUs: Float64Array.from(frames, (frame) => frame.timeUs), cells };
  },

  decode(data: unknown, { seq, count, rows, cols }: BatchShape): Frame[] {
    const { timeUs, cells } = validate(dataSchema, data, "plain data");
    const cellCount = rows * cols;
    if (timeUs.length !== count || cells.length !== count * cellCount) {
      throw new FormatError(`plain data: does not hold ${count} frames of ${rows}×${cols}`);
    }
    if (!timeUs.every(isTimeUs)) throw new FormatError("plain data: a time is not whole microseconds");
    if (cells instanceof Float64Array && !cells.every(Number.isFinite)) {
      throw new FormatError("plain data: a cell is not a finite number");
    }
    return Array.from(timeUs, (time, index) => ({
      seq: seq + index,
      timeUs: time,
      cells: cells.subarray(index * cellCount, (index + 1) * cellCount),
    }));
  },
};

function allocateWidest(frames: readonly Frame[], length: number): Cells {
  if (frames.some(({ cells }) => cells instanceof Float64Array)) return new Float64Array(length);
  if (frames.some(({ cells }) => cells instanceof Int32Array)) return new Int32Array(length);
  return new Uint16Array(length);
}
