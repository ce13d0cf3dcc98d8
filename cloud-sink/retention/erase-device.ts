import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../core/errors.ts";
import { asManyAsFit } from "../store/sql-database.ts";
import type { Store, StoreTransaction } from "../store/store.ts";

/** In one transaction, so that sinks wait only a moment. */
const ERASED_ROWS = 256;

/** Between transactions, so that a sink that waits for SQLite's lock gets it. */
const PAUSE_MS = 10;

/** Removes all that is held of a device, while sinks go on. If it is cut short, running it again finishes it. */
export async function eraseDevice(store: Store, device: string): Promise<void> {
  while (!(await erasureStep(store, device, (transaction, rows) => transaction.eraseSome(device, rows))));
  await clearTraces(store);
}

/** Each step is counted, so that no answer from before it is served, however the erasure ends. */
export async function erasureStep<Result>(
  store: Store,
  device: string,
  work: (transaction: StoreTransaction, rows: number) => Promise<Result>,
): Promise<Result> {
  const result = await asManyAsFit(ERASED_ROWS, (rows) =>
    store.transaction(async (transaction) => {
      await transaction.claim([device]);
      const done = await work(transaction, rows);
      await transaction.countErasure(device);
      return done;
    }, "freeing"),
  );
  await sleep(PAUSE_MS);
  return result;
}

export async function clearTraces(store: Store): Promise<void> {
  await store.scrub().catch((error: unknown) => {
    throw new Error(
      `The data is removed, but traces may be left in the files: ${messageOf(error)}. Run this again.`,
    );
  });
}
