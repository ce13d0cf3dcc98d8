import type { Log } from "../../core/log.ts";
import { copyBetween } from "../../library/copy-between.ts";
import type { StorePlace } from "../../library/open-store.ts";
import { stopSignal } from "../stop-signal.ts";
import { formatBytes } from "../terminal/wording.ts";

const PROGRESS_MS = 10_000;

/** Copies one store into a new one, and says how it goes. */
export async function copyTo(from: StorePlace, to: StorePlace, log: Log): Promise<void> {
  const signal = stopSignal();
  let copiedBytes = 0;
  const progress = setInterval(() => log.info(`${formatBytes(copiedBytes)} so far`), PROGRESS_MS);
  try {
    const name = await copyBetween(from, to, { signal, onProgress: (bytes) => (copiedBytes = bytes) });
    console.log(`Copied ${formatBytes(copiedBytes)} of frames and summaries to ${name}.`);
  } catch (error) {
    throw signal.aborted ? new Error("Interrupted. Nothing was kept.") : error;
  } finally {
    clearInterval(progress);
  }
}
