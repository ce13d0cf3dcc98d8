import { type CopyOptions, copyStore } from "../../cloud-sink/store/copy-store.ts";
import { copyToFile } from "../../cloud-sink/store/sqlite/copy-to-file.ts";
import type { Log } from "../../core/log.ts";
import { type StorePlace, withStore } from "../../library/open-store.ts";
import { stopSignal } from "../stop-signal.ts";
import { formatBytes } from "../terminal/wording.ts";

const PROGRESS_MS = 10_000;

/** Copies one store into a new one, and says how it goes. */
export async function copyTo(from: StorePlace, to: StorePlace, log: Log): Promise<void> {
  const signal = stopSignal();
  let copiedBytes = 0;
  const options: CopyOptions = { signal, onProgress: (bytes) => (copiedBytes = bytes) };
  const progress = setInterval(() => log.info(`${formatBytes(copiedBytes)} so far`), PROGRESS_MS);
  try {
    const name = await withStore(from, "read", async (source) => {
      if (typeof to === "string") return copyToFile(source.database, to, options).then(() => to);
      return withStore(to, "write", ({ database }) =>
        copyStore(source.database, database, options).then(() => database.name),
      );
    });
    console.log(`Copied ${formatBytes(copiedBytes)} of frames and summaries to ${name}.`);
  } catch (error) {
    throw signal.aborted ? new Error("Interrupted. Nothing was kept.") : error;
  } finally {
    clearInterval(progress);
  }
}
