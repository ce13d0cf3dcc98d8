/** The lossless default codec: one range-coded byte string. docs/packed-codec.md is the spec. */
import { FormatError } from "../errors.ts";
import { type Cells, type Frame, type Size, sameCells } from "../recording/frame.ts";
import type { BatchShape, Codec } from "./codec.ts";
import { Coder } from "./packed/coder.ts";
import { rank } from "./packed/ranking.ts";
import { decodeTimes, encodeTimes } from "./packed/times.ts";
import { decodeTable, encodeTable } from "./packed/value-table.ts";

export const packed = {
  encode(frames: readonly Frame[], size: Size): Uint8Array {
    // A frame that repeats the one before is looked at once, here, and then costs one flag.
    const news = frames.map(({ cells }, index) =>
      index > 0 && sameCells(cells, (frames[index - 1] as Frame).cells) ? undefined : cells,
    );
    const ranking = rank(news.filter((cells) => cells !== undefined));
    const coder = new Coder();
    encodeTimes(
      coder,
      frames.map(({ timeUs }) => timeUs),
    );
    encodeTable(coder, ranking.values);
    const model = coder.frameModel(size, ranking.values.length);
    for (const cells of news) {
      if (cells) ranking.writeLevels(cells, model.levels());
      model.code(cells !== undefined);
    }
    return coder.finishWriting();
  },

  decode(data: unknown, shape: BatchShape): Frame[] {
    if (!(data instanceof Uint8Array)) throw new FormatError("packed data: must be a byte string");
    const cellCount = shape.rows * shape.cols;
    const coder = new Coder(data);
    const timesUs = decodeTimes(coder, shape.count);
    const table = decodeTable(coder, shape.count * cellCount);
    const model = coder.frameModel(shape, table.length);
    const all = new (table.constructor as new (length: number) => Cells)(shape.count * cellCount);
    const frames = timesUs.map((timeUs, index) => {
      const start = index * cellCount;
      const cells = all.subarray(start, start + cellCount);
      if (model.code() || index === 0) lookUp(model.levels(), table, cells);
      else all.copyWithin(start, start - cellCount, start);
      return { seq: shape.seq + index, timeUs, cells };
    });
    coder.finishReading();
    return frames;
  },
} satisfies Codec;

function lookUp(levels: Int32Array, table: Cells, cells: Cells): void {
  for (let at = 0; at < levels.length; at++) cells[at] = table[levels[at] as number] as number;
}
