/** Removes frames, once partial summaries can stand in for them. */
import { setImmediate as giveWay } from "node:timers/promises";
import { countOf, covers, intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import type { RecordingName } from "../../core/recording/header.ts";
import type { Outline } from "../../core/recording/source.ts";
import { blocksOver } from "../../core/summary/blocks.ts";
import { fillPartials, packPartial } from "../../core/summary/fill-partials.ts";
import { isCurrent, PartialReader } from "../../core/summary/partial-reader.ts";
import { asManyAsFit } from "../store/sql-database.ts";
import { REMNANT, type Store, type StoredPartial } from "../store/store.ts";
import { compressPartial, type StoreArchive } from "../store/store-archive.ts";
import { PacedArchive } from "../summary/paced-archive.ts";

/** In one transaction, so that ingest waits only a moment. */
const EXPIRED_BATCHES = 256;

interface PackedRemnant {
  readonly index: StoredPartial;
  readonly bytes: Uint8Array;
}

/** Expires the batches that lie wholly within `due`, and gives how many frames they had. */
export async function expireFrames(
  store: Store,
  name: RecordingName,
  due: Range,
  signal: AbortSignal,
): Promise<number> {
  const archive = new PacedArchive(store, signal, "freeing");
  let frames = 0;
  for (let next = due[0]; next < due[1]; await giveWay()) {
    signal.throwIfAborted();
    next = await asManyAsFit(EXPIRED_BATCHES, async (rows) => {
      const page = (await store.batches(name, [next, due[1]], rows)).map(({ range }) => range);
      const going = union(page.filter((range) => covers([due], range)));
      const end = page.at(-1)?.[1] ?? Infinity;
      if (going.length === 0) return end;
      const outline = await archive.outline(name);
      // A page at a time, since a full disk has room for only a few partials before frames must go.
      await fillPartials(archive, outline, { range: [next, end], unfinished: true, signal });
      frames += await remove(store, outline, going, await remnantsOf(archive, outline, going, signal));
      return end;
    });
  }
  return frames;
}

async function remnantsOf(
  archive: StoreArchive,
  outline: Outline,
  going: Ranges,
  signal: AbortSignal,
): Promise<PackedRemnant[]> {
  const reader = new PartialReader({}, [], { signal });
  const remnants: PackedRemnant[] = [];
  for (const block of blocksOver(0, going)) {
    if (await hasFinalPartial(archive, outline, block, reader)) continue;
    for (const run of intersect(going, [block])) {
      for await (const partial of reader.ofRange(archive, outline, run)) {
        const { index, bytes } = packPartial(0, partial);
        remnants.push({
          index: { ...index, level: REMNANT, firstSeq: partial.state.first.seq },
          bytes: await compressPartial(bytes),
        });
      }
    }
  }
  return remnants;
}

/** A full block gets no more frames, so its partial will never have to be made again. */
async function hasFinalPartial(
  archive: StoreArchive,
  outline: Outline,
  block: Range,
  reader: PartialReader,
): Promise<boolean> {
  if (!outline.header || !covers(outline.held, block)) return false;
  const [index] = await archive.partials(outline, 0, block);
  if (!index || !isCurrent(index, outline, reader.measurerFor(outline.header))) return false;
  return (await archive.loadPartial(outline, index)) !== undefined;
}

function remove(store: Store, name: Outline, going: Ranges, remnants: PackedRemnant[]): Promise<number> {
  return store.transaction(async (transaction) => {
    await transaction.claim([name.device]);
    const state = await transaction.recording(name);
    // Another sink has expired them meanwhile, or the device has been erased.
    if (!state || subtract(going, state.stored).length > 0) return 0;
    if ((await transaction.lastErasure(name.device)) > (name.erasures ?? Infinity)) return 0;
    for (const { index, bytes } of remnants) await transaction.putPartial(name, index, bytes);
    for (const range of going) await transaction.removeBatches(name, range);
    await transaction.putRecording(name, {
      ...state,
      stored: subtract(state.stored, going),
      expired: union(state.expired, going),
    });
    return countOf(going);
  }, "freeing");
}
