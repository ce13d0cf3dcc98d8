import { subtract } from "../../core/ranges.ts";
import { steadyTimeOf } from "../../core/recording/clock.ts";
import { TrueTimes } from "../../core/recording/clock-correction.ts";
import type { RecordingName } from "../../core/recording/header.ts";
import { blockAt } from "../../core/summary/blocks.ts";
import { NEW_RECORDING } from "./recording-state.ts";
import { REMNANT, type StoredPartial, type StoreReader } from "./store.ts";

export async function recordingsInOrder(store: StoreReader, device: string): Promise<RecordingName[]> {
  const names = await store.recordings(device);
  if (names.length <= 1) return names;
  const times = new TrueTimes(await store.anchors(device));
  const recordings: Orderable[] = [];
  for (const name of names) recordings.push(await orderableOf(store, name, times));
  return inRecordedOrder(recordings).map(({ recording }) => ({ device, recording }));
}

/** A recording whose first frames have expired is placed by their partial summary, so that it does not move. */
async function orderableOf(store: StoreReader, name: RecordingName, times: TrueTimes): Promise<Orderable> {
  const [batch] = await store.batches(name, [0, Infinity], 1);
  const partial = batch?.range[0] === 0 ? undefined : await firstExpiredPartial(store, name);
  const header = batch ? await store.header(name, batch.headerId) : partial && (await store.anyHeader(name));
  const { clock, follows } = header?.fields ?? {};
  const steadyUs = Math.min(
    partial?.earliestUs ?? Infinity,
    batch ? steadyTimeOf(batch.earliestUs, clock) : Infinity,
  );
  const startUs = steadyUs === Infinity ? undefined : times.under(name.device, clock)(steadyUs);
  return { recording: name.recording, follows, startUs };
}

async function firstExpiredPartial(
  store: StoreReader,
  name: RecordingName,
): Promise<StoredPartial | undefined> {
  const { expired, forgotten } = (await store.recording(name)) ?? NEW_RECORDING;
  const [first] = subtract(expired, forgotten);
  if (!first) return undefined;
  const block = blockAt(0, first[0]);
  return (await store.partials(name, 0, block))[0] ?? (await store.partials(name, REMNANT, block))[0];
}

export interface Orderable {
  readonly recording: string;
  readonly follows: string | undefined;
  /** Undefined if it has no frames, as when all were lost. It then goes just before its successor. */
  readonly startUs: number | undefined;
}

/**
 * Puts one device's recordings in the order they were made. Each header names the recording before
 * it on its spool, which holds whatever the clock said. Only chains with no link between them,
 * as from a reflashed card, are ordered by time.
 */
function inRecordedOrder<Item extends Orderable>(items: readonly Item[]): Item[] {
  const placeOf = ({ recording, startUs }: Item): number =>
    startUs ?? items.find(({ follows }) => follows === recording)?.startUs ?? Number.MAX_VALUE;
  const byTime = items.toSorted((a, b) => placeOf(a) - placeOf(b));
  const ids = new Set(items.map(({ recording }) => recording));
  const successors = new Map<string | undefined, Item[]>();
  for (const item of byTime) {
    const previous = item.follows !== undefined && ids.has(item.follows) ? item.follows : undefined;
    successors.set(previous, [...(successors.get(previous) ?? []), item]);
  }
  const ordered = new Set<Item>();
  const stack = (successors.get(undefined) ?? []).toReversed();
  for (let item = stack.pop(); item; item = stack.pop()) {
    ordered.add(item);
    stack.push(...(successors.get(item.recording) ?? []).toReversed());
  }
  // Headers that name each other in a ring are reached from nowhere, and still must be listed.
  return [...new Set([...ordered, ...byTime])];
}
