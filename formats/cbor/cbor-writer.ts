import { DEFAULT_CODEC } from "../../core/codec/codec.ts";
import { type Frame, rangeOf } from "../../core/recording/frame.ts";
import type { Header, Run } from "../../core/recording/header.ts";
import { batchOf, encodeBatch, maxBatchFrames } from "../../core/wire/batch.ts";
import { encodeHeaderItem } from "./archive-items.ts";

/** Enough for the codec to learn the mat. Even as doubles that do not compress, it is half a batch's limit. */
const CELLS_PER_BATCH = 512 * 1024;

/** The archive: batches as they go over MQTT, and each header before its batches. */
export async function* exportCbor(runs: AsyncIterable<Run>): AsyncGenerator<Uint8Array> {
  let header: Header | undefined;
  let frames: Frame[] = [];
  function* flush(): Generator<Uint8Array> {
    if (header && frames.length > 0) yield encodeBatch(batchOf({ header, frames }, DEFAULT_CODEC));
    frames = [];
  }

  for await (const run of runs) {
    const isNew = run.header.text !== header?.text;
    if (isNew || rangeOf(run.frames)[0] !== rangeOf(frames)[1]) yield* flush();
    header = run.header;
    if (isNew) yield encodeHeaderItem(header);
    const { rows, cols } = header.fields;
    const batchFrames = Math.min(maxBatchFrames({ rows, cols }), CELLS_PER_BATCH / (rows * cols));
    for (const frame of run.frames) if (frames.push(frame) >= batchFrames) yield* flush();
  }
  yield* flush();
}
