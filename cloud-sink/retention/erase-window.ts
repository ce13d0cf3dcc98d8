/**
 * Erases one device's frames between two true times, with all that was computed from them. They then count as
 * expired and forgotten, so a resend is acknowledged and not stored.
 */
import { FormatError, orFormatError } from "../../core/errors.ts";
import { covers, intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";
import { TrueTimes } from "../../core/recording/clock-correction.ts";
import type { RecordingName } from "../../core/recording/header.ts";
import { type Selection, TimeWindow } from "../../core/recording/selection.ts";
import type { Wanted } from "../../core/recording/source.ts";
import { blockAt, blocksOver } from "../../core/summary/blocks.ts";
import { fillPartials } from "../../core/summary/fill-partials.ts";
import { type Batch, decodeBatch } from "../../core/wire/batch.ts";
import { addParts } from "../store/batch-parts.ts";
import { NEW_RECORDING, summarisedIn, withoutFrames } from "../store/recording-state.ts";
import { REMNANT, type Store, type StoreReader, type StoreTransaction } from "../store/store.ts";
import { StoreArchive } from "../store/store-archive.ts";
import { readBatches } from "../store/stored-batch.ts";
import { clearTraces, erasureStep } from "./erase-device.ts";

export interface WindowContent {
  readonly name: RecordingName;
  readonly frames: Ranges;
  /** Expired frames, whose summaries reach into the window. */
  readonly summarised: Ranges;
  /** False if its times may be days out, so that the window may miss its frames. */
  readonly timeConfirmed: boolean;
}

/** For each recording of the device, whether or not it has anything in the window. */
export async function findInWindow(
  store: StoreReader,
  selection: Selection & { device: string },
): Promise<WindowContent[]> {
  const times = new TrueTimes(await store.anchors(selection.device));
  const window = new TimeWindow(selection, times);
  const found: WindowContent[] = [];
  for (const name of await store.recordings(selection.device)) {
    const header = await store.anyHeader(name);
    const { expired, forgotten } = (await store.recording(name)) ?? NEW_RECORDING;
    const onlySummarised = subtract(expired, forgotten);
    const blocks: Range[] = [];
    for (const level of onlySummarised.length > 0 ? ([0, REMNANT] as const) : []) {
      for (const index of await store.partials(name, level, [0, Infinity]))
        if (window.overlaps(times.spanOfPartial(index, header?.fields ?? name)))
          blocks.push(blockAt(0, index.firstSeq));
    }
    found.push({
      name,
      frames: await framesIn(store, name, window, times),
      summarised: intersect(onlySummarised, union(blocks)),
      timeConfirmed: !header || times.headerOf(header).fields.timeConfirmed !== false,
    });
  }
  return found;
}

/** Only the batches that an end of the window cuts are decoded. One that is damaged goes whole. */
async function framesIn(
  store: StoreReader,
  name: RecordingName,
  window: TimeWindow,
  times: TrueTimes,
): Promise<Ranges> {
  const found: Range[] = [];
  const isCut: Wanted = (index, header) => {
    const span = times.spanOf(index, header);
    const isInside = window.includes(span.earliestUs) && window.includes(span.latestUs);
    if (isInside) found.push(index.range);
    return !isInside && window.overlaps(span);
  };
  for await (const { range, entries } of readBatches(store, name, [0, Infinity], isCut)) {
    for (const entry of entries) {
      if (entry.kind === "damage") found.push(range);
      for (const { seq, timeUs } of entry.kind === "frames" ? times.framesOf(entry) : [])
        if (window.includes(timeUs)) found.push([seq, seq + 1]);
    }
  }
  return union(found);
}

/** While sinks go on. If it is cut short, finding and erasing again finishes it. */
export async function eraseWindow(store: Store, contents: readonly WindowContent[]): Promise<void> {
  const archive = new StoreArchive(store, "freeing");
  for (const { name, frames, summarised } of contents) {
    const { stored, expired } = (await store.recording(name)) ?? NEW_RECORDING;
    const going = withHolesBetween(union(frames, summarised), union(stored, expired));
    for (const [start, end] of going) {
      for (let next = start; next < end; )
        next = await erasureStep(store, name.device, (transaction, rows) =>
          eraseSome(transaction, name, [next, end], rows),
        );
    }
    // What is left of the blocks at the window's ends gets its partials again.
    for (const seq of going.flatMap(([start, end]) => [start, end - 1]))
      await fillPartials(archive, await archive.outline(name), { range: blockAt(1, seq), unfinished: true });
  }
  await clearTraces(store);
}

/** Frames that have yet to come, between two that are erased, lie in the window too. */
function withHolesBetween(going: Ranges, arrived: Ranges): Ranges {
  const between = subtract([[going[0]?.[0] ?? 0, going.at(-1)?.[1] ?? 0]], going);
  return union(
    going,
    between.filter((range) => intersect(arrived, [range]).length === 0),
  );
}

/** Gives the seq up to which it has got. */
async function eraseSome(
  store: StoreTransaction,
  name: RecordingName,
  [start, end]: Range,
  rows: number,
): Promise<number> {
  const state = await store.recording(name);
  if (!state) return end;
  const batches = await store.batches(name, [start, end], rows);
  const range: Range = [start, Math.min(end, batches[rows - 1]?.range[1] ?? end)];
  const kept: { batch: Batch; parts: Ranges }[] = [];
  let gone: Ranges = [range];
  for (const index of batches.filter((each) => !covers([range], each.range))) {
    const payload = (await store.payload(name, index.range[0])) ?? new Uint8Array(0);
    const batch = orFormatError(() => decodeBatch(payload));
    if (batch instanceof FormatError) gone = union(gone, [index.range]);
    else kept.push({ batch, parts: subtract([index.range], [range]) });
  }
  await store.removeBatches(name, [batches[0]?.range[0] ?? start, range[1]]);
  for (const { batch, parts } of kept) await addParts(store, batch, parts);

  const [small = [], large = []] = ([0, 1] as const).map((level) => union([...blocksOver(level, gone)]));
  for (const blocks of small)
    for (const level of [0, REMNANT] as const) await store.removePartials(name, level, blocks);
  for (const blocks of large) await store.removePartials(name, 1, blocks);
  const expired = union(state.expired, gone);
  // A block's summary cannot be split, so that of its other expired frames has gone too.
  const updated = {
    ...withoutFrames(state, gone),
    expired,
    forgotten: union(state.forgotten, intersect(expired, small)),
  };
  await store.putRecording(name, updated);
  if (summarisedIn(updated).length === 0) await store.removeDetails(name);
  return range[1];
}
