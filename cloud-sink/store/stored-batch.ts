import { FormatError } from "../../core/errors.ts";
import type { RecordingName } from "../../core/header.ts";
import { type Batch, decodeBatch } from "../../core/wire/batch.ts";
import type { BatchIndex, StoreReader } from "./store.ts";

/** Gives the fault instead of the batch if its bytes have been damaged since they were stored. */
export async function loadBatch(
  store: StoreReader,
  name: RecordingName,
  { range }: BatchIndex,
): Promise<Batch | FormatError> {
  try {
    return decodeBatch((await store.payload(name, range[0])) ?? new Uint8Array(0));
  } catch (error) {
    if (error instanceof FormatError) return error;
    throw error;
  }
}
