export interface Orderable {
  readonly recording: string;
  readonly follows: string | undefined;
  /** Undefined if it has no frames, as when all were lost. It then goes just before its successor. */
  readonly startUs: number | undefined;
  /** Its clock was confirmed, so `startUs` also says by when the recordings before it had begun. */
  readonly confirmed: boolean;
}

/**
 * Puts one device's recordings in the order they were made. Each header names the recording before it on its
 * spool, which holds whatever the clock said. Within that, they go by time: a spare gateway, a reflashed or cloned
 * card and an uploaded file each make a chain of their own, which may fall between two links of another.
 */
export function inRecordedOrder<Item extends Orderable>(items: readonly Item[]): Item[] {
  const ids = new Set(items.map(({ recording }) => recording));
  const previousOf = ({ follows }: Item): string | undefined =>
    follows !== undefined && ids.has(follows) ? follows : undefined;
  const linked = alongLinks(items.toSorted(byTime(({ startUs }) => startUs ?? Infinity)), previousOf);

  // Backwards, so that a clock that was far ahead does not take its confirmed successors with it.
  const places = new Map<Item, number>();
  const later = new Map<string | undefined, { placeUs: number; confirmedUs: number }>();
  for (const item of linked.toReversed()) {
    const previous = previousOf(item);
    const next = later.get(item.recording);
    const ownUs = item.startUs ?? next?.placeUs ?? (previous === undefined ? Infinity : -Infinity);
    const placeUs = Math.min(ownUs, next?.confirmedUs ?? Infinity);
    const confirmedUs = item.confirmed ? placeUs : (next?.confirmedUs ?? Infinity);
    const sibling = later.get(previous);
    places.set(item, placeUs);
    later.set(previous, {
      placeUs: Math.min(placeUs, sibling?.placeUs ?? Infinity),
      confirmedUs: Math.min(confirmedUs, sibling?.confirmedUs ?? Infinity),
    });
  }

  // Forwards, so that none comes before the one that it follows.
  const settled = new Map<string | undefined, number>();
  for (const item of linked)
    settled.set(
      item.recording,
      Math.max(places.get(item) ?? Infinity, settled.get(previousOf(item)) ?? -Infinity),
    );
  return linked.sort(byTime(({ recording }) => settled.get(recording) ?? Infinity));
}

/** Each chain whole, and otherwise in the order given. */
function alongLinks<Item extends Orderable>(
  items: readonly Item[],
  previousOf: (item: Item) => string | undefined,
): Item[] {
  const successors = new Map<string | undefined, Item[]>();
  for (const item of items.toReversed()) {
    const siblings = successors.get(previousOf(item)) ?? [];
    siblings.push(item);
    successors.set(previousOf(item), siblings);
  }
  const linked: Item[] = [];
  const stack = successors.get(undefined) ?? [];
  for (let item = stack.pop(); item; item = stack.pop()) {
    linked.push(item);
    for (const successor of successors.get(item.recording) ?? []) stack.push(successor);
  }
  // Headers that name each other in a ring are reached from nowhere, and still must be listed.
  return [...new Set([...linked, ...items])];
}

/** Two infinite times are equal, where their difference is not a number. */
function byTime<Item>(timeOf: (item: Item) => number): (a: Item, b: Item) => number {
  return (a, b) => timeOf(a) - timeOf(b) || 0;
}
