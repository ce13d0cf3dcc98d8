import type { RecordingName } from "../core/header.ts";
import { correctionFor } from "../core/timeline.ts";
import type { StoreReader } from "./store/store.ts";

export async function recordingsInOrder(store: StoreReader, device: string): Promise<RecordingName[]> {
  const known = (await store.anchors(device)).map(({ anchor }) => anchor);
  const recordings: (RecordingName & Orderable)[] = [];
  for (const name of await store.recordings(device)) {
    const [first] = await store.batches(name, [0, Infinity], 1);
    const { clock, follows } = (first && (await store.header(name, first.headerId)))?.fields ?? {};
    const startUs = first && clock ? correctionFor(clock, known).apply(first.earliestUs) : first?.earliestUs;
    recordings.push({ ...name, follows, startUs });
  }
  return inRecordedOrder(recordings).map(({ recording }) => ({ device, recording }));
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
export function inRecordedOrder<Item extends Orderable>(items: readonly Item[]): Item[] {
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
