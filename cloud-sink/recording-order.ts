export interface Orderable {
  readonly recording: string;
  readonly follows: string | undefined;
  readonly startUs: number;
}

/**
 * Puts one device's recordings in the order they were made. Each header names the recording before
 * it on its spool, which holds whatever the clock said. Only chains with no link between them,
 * as from a reflashed card, are ordered by time.
 */
export function inRecordedOrder<Item extends Orderable>(items: readonly Item[]): Item[] {
  const byTime = items.toSorted((a, b) => a.startUs - b.startUs);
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
