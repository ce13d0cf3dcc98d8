import type { Ranges } from "../../core/ranges.ts";
import { indexOf, sliceFrames } from "../../core/recording/frame.ts";
import { type Batch, encodeBatch } from "../../core/wire/batch.ts";
import type { StoreTransaction } from "./store.ts";

/** Stores these frames of a batch, as a batch for each range. */
export async function addParts(store: StoreTransaction, batch: Batch, parts: Ranges): Promise<void> {
  for (const part of parts) {
    const frames = sliceFrames(batch.frames, part);
    const index = { ...indexOf(frames), headerId: batch.headerId };
    await store.addBatch(batch, index, encodeBatch({ ...batch, frames }));
  }
}
