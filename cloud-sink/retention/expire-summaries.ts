/** Removes the partial summaries of expired frames. */
import { setImmediate as giveWay } from "node:timers/promises";
import { intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import type { RecordingName } from "../../core/recording/header.ts";
import { blocksOver } from "../../core/summary/blocks.ts";
import { fillPartials } from "../../core/summary/fill-partials.ts";
import { NEW_RECORDING, summarisedIn } from "../store/recording-state.ts";
import { REMNANT, type Store, type StoreTransaction } from "../store/store.ts";
import { PacedArchive } from "../summary/paced-archive.ts";

/** A small block's partial cannot be split, so it goes once all of its frames are within `due`. */
export async function forgetSummaries(
  store: Store,
  name: RecordingName,
  due: Ranges,
  signal: AbortSignal,
): Promise<void> {
  const archive = new PacedArchive(store, signal, "freeing");
  for (const large of blocksOver(1, due)) {
    signal.throwIfAborted();
    // What is left of the large block gets its partial again.
    if (await store.transaction((transaction) => forgetWithin(transaction, name, due, large), "freeing"))
      await fillPartials(archive, await archive.outline(name), { range: large, unfinished: true, signal });
    await giveWay();
  }
}

/** Removes the anchors of those of `boots` that no header names any more. */
export async function forgetAnchors(store: Store, device: string, boots: ReadonlySet<string>): Promise<void> {
  // A suspend adds a dot and a count to the boot's id, within one recording.
  const startOf = (boot: string): string => boot.replace(/\..*/, "");
  const unused = new Set([...boots].map(startOf));
  for (const name of await store.recordings(device)) {
    unused.delete(startOf((await store.anyHeader(name))?.fields.clock?.boot ?? ""));
    if (unused.size === 0) return;
    await giveWay();
  }
  const known = new Set((await store.anchors(device)).map(({ anchor }) => anchor.boot));
  await store.transaction(async (transaction) => {
    await transaction.claim([device]);
    for (const boot of known) if (unused.has(startOf(boot))) await transaction.removeAnchors(device, boot);
  }, "freeing");
}

/** False if nothing was due. */
async function forgetWithin(
  store: StoreTransaction,
  name: RecordingName,
  due: Ranges,
  large: Range,
): Promise<boolean> {
  await store.claim([name.device]);
  const state = (await store.recording(name)) ?? NEW_RECORDING;
  const held = intersect(summarisedIn(state), [large]);
  const staying = subtract(held, intersect(due, state.expired));
  const blocks = subtract(union([...blocksOver(0, held)]), union([...blocksOver(0, staying)]));
  if (blocks.length === 0) return false;
  for (const range of blocks) {
    await store.removePartials(name, 0, range);
    await store.removePartials(name, REMNANT, range);
  }
  await store.removePartials(name, 1, large);
  const updated = { ...state, forgotten: union(state.forgotten, intersect(held, blocks)) };
  await store.putRecording(name, updated);
  // Its ranges stay, so that a resend is still known for one, and later frames do not follow a hole.
  if (summarisedIn(updated).length === 0) await store.removeDetails(name);
  return true;
}
