import { describeRange, intersect, type Range, type Ranges, subtract, union } from "../ranges.ts";
import type { Level } from "../summary/blocks.ts";
import type { DeviceAnchor } from "./clock.ts";
import { rangeOf } from "./frame.ts";
import { gapsInWindow } from "./gaps-in-window.ts";
import { keyOf, type RecordingName } from "./header.ts";
import type { Selection } from "./selection.ts";
import {
  type Archive,
  type Entry,
  gapsFor,
  type Outline,
  type PartialIndex,
  type Remnant,
  type SourceFilter,
  type Wanted,
} from "./source.ts";

/** Frames of the window went while it was being read. Asking again gives what is left. */
export class FramesRemovedError extends Error {}

export type Window = Omit<Selection, "device">;

/** A device at the first look. */
interface Pinned {
  readonly outlines: Outline[];
  readonly anchors: DeviceAnchor[];
}

/**
 * A sink's archive for one long read, which gets every frame of its window that was there at its first look, or
 * else FramesRemovedError. A database snapshot would keep the frames instead, but then a paused reader would hold up `erase`.
 */
export class PinnedArchive implements Archive {
  readonly kind: Archive["kind"];
  readonly #archive: Archive;
  readonly #window: Window;
  readonly #pinned = new Map<string, Pinned>();
  readonly #recordings = new Map<string, Outline>();

  constructor(archive: Archive, window: Window) {
    this.kind = archive.kind;
    this.#archive = archive;
    this.#window = window;
  }

  async outlines(device: string): Promise<Outline[]> {
    return (await this.#pin(device)).outlines;
  }

  async *entries(filter: SourceFilter = {}): AsyncGenerator<Entry> {
    const devices = filter.device === undefined ? await this.devices() : [filter.device];
    for (const device of devices) await this.#pin(device);
    for (const device of devices) {
      const outlines = (await this.outlines(device)).filter(
        (outline) => filter.wantedOutline?.(outline) !== false,
      );
      const due = new Map(outlines.map((outline) => [keyOf(outline), readableIn(outline)]));
      // Retention goes on while the devices before it are read, and would fail every long read of a whole store.
      for (const now of device === devices[0] ? [] : await this.#archive.outlines(device))
        due.set(keyOf(now), subtract(due.get(keyOf(now)) ?? [], expiredIn(now)));
      const read = (wanted?: Wanted): AsyncIterable<Entry> =>
        this.#archive.entries({ ...filter, device, wanted });
      yield* this.#checked(device, due, filter.wanted, read);
    }
  }

  read(name: RecordingName, range: Range, wanted?: Wanted): AsyncGenerator<Entry> {
    const due = intersect(readableIn(this.#recordings.get(keyOf(name))), [range]);
    const read = (noting?: Wanted): AsyncIterable<Entry> => this.#archive.read(name, range, noting);
    return this.#checked(name.device, new Map([[keyOf(name), due]]), wanted, read);
  }

  devices(): Promise<string[]> {
    return this.#archive.devices();
  }

  async anchors(device?: string): Promise<DeviceAnchor[]> {
    return device === undefined ? this.#archive.anchors() : (await this.#pin(device)).anchors;
  }

  partials(name: RecordingName, level: Level, range: Range): Promise<PartialIndex[]> {
    return this.#archive.partials(name, level, range);
  }

  async remnants(name: RecordingName, range: Range): Promise<Remnant[]> {
    return this.#archive.remnants?.(name, range) ?? [];
  }

  loadPartial(name: RecordingName, index: PartialIndex): Promise<Uint8Array | undefined> {
    return this.#archive.loadPartial(name, index);
  }

  close(): Promise<void> {
    return this.#archive.close();
  }

  async #pin(device: string): Promise<Pinned> {
    const known = this.#pinned.get(device);
    if (known) return known;
    const pinned = {
      outlines: await this.#archive.outlines(device),
      anchors: await this.#archive.anchors(device),
    };
    this.#pinned.set(device, pinned);
    for (const outline of pinned.outlines) this.#recordings.set(keyOf(outline), outline);
    return pinned;
  }

  /** Each frame that is `due`, by recording, must be given, passed over by `wanted`, damaged, or outside the window. */
  async *#checked(
    device: string,
    due: ReadonlyMap<string, Ranges>,
    wanted: Wanted | undefined,
    read: (wanted: Wanted | undefined) => AsyncIterable<Entry>,
  ): AsyncGenerator<Entry> {
    const met = new Map<string, [start: number, end: number][]>();
    const note = (name: RecordingName, [start, end]: Range): void => {
      const ranges = met.get(keyOf(name)) ?? [];
      const last = ranges.at(-1);
      if (last && start >= last[0] && start <= last[1]) last[1] = Math.max(last[1], end);
      else ranges.push([start, end]);
      met.set(keyOf(name), ranges);
    };
    const noting: Wanted = (index, header) => {
      if (wanted?.(index, header)) return true;
      note(header.fields, index.range);
      return false;
    };
    for await (const entry of read(wanted && noting)) {
      if (entry.kind === "frames") note(entry.header.fields, rangeOf(entry.frames));
      else if (entry.kind === "gap") {
        const key = keyOf(entry.name);
        // At once, since an erased frame would otherwise be reported as one that has yet to arrive.
        if (entry.state !== "lost" || entry.reason !== "damaged")
          await this.#refuseIfRemoved(device, [[key, intersect(due.get(key) ?? [], [entry.range])]]);
        note(entry.name, entry.range);
      }
      yield entry;
    }
    await this.#refuseIfRemoved(
      device,
      [...due].map(([key, ranges]) => [key, subtract(ranges, union(met.get(key) ?? []))]),
    );
  }

  async #refuseIfRemoved(device: string, missed: readonly [key: string, ranges: Ranges][]): Promise<void> {
    if (missed.every(([, ranges]) => ranges.length === 0)) return;
    const now = new Map((await this.#archive.outlines(device)).map((outline) => [keyOf(outline), outline]));
    const gaps = missed.flatMap(([key, ranges]) => {
      const outline = this.#recordings.get(key);
      // Frames that the store still lists have not been removed.
      if (!outline || subtract(ranges, readableIn(now.get(key))).length === 0) return [];
      return (outline.span?.latestUs ?? Infinity) < (this.#window.fromUs ?? -Infinity)
        ? []
        : gapsFor(outline, ranges, { otherwise: "absent" });
    });
    const [gap] = await gapsInWindow(this.#archive, gaps, { ...this.#window, device });
    if (!gap) return;
    throw new FramesRemovedError(
      `${keyOf(gap.name)}, ${describeRange(gap.range)}: erased or expired during the reading, so the result would not be whole. Try again to get what is left.`,
    );
  }
}

function readableIn(outline: Outline | undefined): Ranges {
  return subtract(outline?.held ?? [], outline?.expired ?? []);
}

/** Whether or not their summaries are left. */
function expiredIn({ expired = [], gaps }: Outline): Ranges {
  return union(
    expired,
    gaps.flatMap(({ state, range }) => (state === "expired" ? [range] : [])),
  );
}
