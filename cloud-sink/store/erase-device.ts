import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../core/errors.ts";
import type { Store } from "./store.ts";

/** Between transactions, so that a sink that waits for SQLite's lock gets it. */
const PAUSE_MS = 10;

/** Removes all that is held of a device, while sinks go on. If it is cut short, running it again finishes it. */
export async function eraseDevice(store: Store, device: string): Promise<void> {
  const eraseSome = (): Promise<boolean> =>
    store.transaction(async (transaction) => {
      await transaction.claim([device]);
      return transaction.eraseSome(device);
    });
  while (!(await eraseSome())) await sleep(PAUSE_MS);
  await store.scrub().catch((error: unknown) => {
    throw new Error(
      `${device} is removed, but traces may be left in the files: ${messageOf(error)}. Run this again.`,
    );
  });
}
