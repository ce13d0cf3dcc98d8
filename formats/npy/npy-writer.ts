/**
 * NumPy's format, version 1.0. Its header gives the shape and the type, and a pipe cannot be rewound to
 * fill those in. So the frames are read twice: once to count them, and once to write them.
 */
import type { Cells } from "../../core/recording/frame.ts";
import type { Run } from "../../core/recording/header.ts";
import { storedUnitOf } from "../writing/calibrated-runs.ts";
import { DEVICE, ofOneKind, SENSOR, SIZE } from "../writing/matching-headers.ts";

/** By bytes a cell. Each holds every value of those before it. Node runs little-endian on x64 and ARM. */
const TYPES = {
  2: { descr: "<u2", Values: Uint16Array },
  4: { descr: "<i4", Values: Int32Array },
  8: { descr: "<f8", Values: Float64Array },
} as const;

type CellBytes = keyof typeof TYPES;

const MAGIC = "\x93NUMPY\x01\x00";

/** The data starts at a multiple of this, so that it can be memory-mapped. */
const ALIGNMENT_BYTES = 64;

export async function* exportNpy(runs: AsyncIterable<Run>): AsyncGenerator<Uint8Array> {
  const shape = { frames: 0, rows: 0, cols: 0 };
  let cellBytes: CellBytes = 2;
  const traits = [DEVICE, SENSOR, SIZE, { noun: "unit", of: storedUnitOf }];
  for await (const { header, frames } of ofOneKind(runs, "npy", traits)) {
    shape.frames += frames.length;
    shape.rows = header.fields.rows;
    shape.cols = header.fields.cols;
    for (const { cells } of frames) if (bytesOf(cells) > cellBytes) cellBytes = bytesOf(cells);
  }
  const { descr, Values } = TYPES[cellBytes];
  yield encodeHeader(descr, [shape.frames, shape.rows, shape.cols]);

  const cellCount = shape.rows * shape.cols;
  let left = shape.frames;
  for await (const { frames } of runs) {
    left -= frames.length;
    if (left < 0 || frames.some(({ cells }) => cells.length !== cellCount || bytesOf(cells) > cellBytes))
      throw changedError();
    const values = new Values(frames.length * cellCount);
    for (const [index, { cells }] of frames.entries()) values.set(cells, index * cellCount);
    yield new Uint8Array(values.buffer);
  }
  if (left > 0) throw changedError();
}

function bytesOf(cells: Cells): CellBytes {
  return cells.BYTES_PER_ELEMENT as CellBytes;
}

function encodeHeader(descr: string, shape: readonly number[]): Uint8Array {
  const text = `{'descr': '${descr}', 'fortran_order': False, 'shape': (${shape.join(", ")}), }`;
  const start = MAGIC.length + 2;
  const out = Buffer.alloc(Math.ceil((start + text.length + 1) / ALIGNMENT_BYTES) * ALIGNMENT_BYTES, " ");
  out.write(MAGIC, "latin1");
  out.writeUInt16LE(out.length - start, MAGIC.length);
  out.write(text, start);
  out.write("\n", out.length - 1);
  return out;
}

function changedError(): Error {
  return new Error(
    "npy reads the frames twice, and some were gone or changed the second time. Try again, or export to cbor first and convert that.",
  );
}
