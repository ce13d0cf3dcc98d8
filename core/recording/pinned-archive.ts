import { describeRange, intersect, type Range, type Ranges, subtract, union } from "../ranges.ts";
import type { Level } from "../summary/blocks.ts";
import type { DeviceAnchor } from "./clock.ts";
import { TrueTimes } from "./clock-correction.ts";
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
  readonly #recordings = new Map<string, { outline: Outline; of: Pinned }>();

  constructor(archive: Archive, window: Window) {
    this.kind = archive.kind;
    this.#archive = archive;
    this.#window = window;
  }

  async outlines(device: string): Promise<Outline[]> {
    return (await this.#pin(device)).outlines;
  }

  async *entries({ device, wanted }: SourceFilter = {}): AsyncGenerator<Entry> {
    const devices = device === undefined ? await this.devices() : [device];
    for (const each of devices) await this.#pin(each);
    for (const each of devices) {
      const outlines = await this.outlines(each);
      const due = new Map(outlines.map((outline) => [keyOf(outline), readableIn(outline)]));
      // Retention goes on while the devices before it are read, and would fail every long read of a whole store.
      for (const { gaps, expired = [], ...name } of each === devices[0]
        ? []
        : await this.#archive.outlines(each)) {
        const reported = union(
          expired,
          gaps.flatMap(({ state, range }) => (state === "expired" ? [range] : [])),
        );
        due.set(keyOf(name), subtract(due.get(keyOf(name)) ?? [], reported));
      }
      yield* this.#checked(due, wanted, (noting) => this.#archive.entries({ device: each, wanted: noting }));
    }
  }

  read(name: RecordingName, range: Range, wanted?: Wanted): AsyncGenerator<Entry> {
    const due = intersect(readableIn(this.#recordings.get(keyOf(name))?.outline), [range]);
    return this.#checked(new Map([[keyOf(name), due]]), wanted, (noting) =>
      this.#archive.read(name, range, noting),
    );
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
    for (const outline of pinned.outlines) this.#recordings.set(keyOf(outline), { outline, of: pinned });
    return pinned;
  }

  /** Each frame that is `due`, by recording, must be given, passed over by `wanted`, or reported as damaged. */
  async *#checked(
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
      else if (entry.kind === "gap" && entry.state === "lost" && entry.reason === "damaged")
        note(entry.name, entry.range);
      yield entry;
    }
    for (const [key, ranges] of due)
      await this.#refuseIfRemoved(key, subtract(ranges, union(met.get(key) ?? [])));
  }

  async #refuseIfRemoved(key: string, missed: Ranges): Promise<void> {
    const recording = this.#recordings.get(key);
    if (!recording || missed.length === 0) return;
    const { outline, of } = recording;
    const { device, header, newestUs } = outline;
    const { fromUs = -Infinity } = this.#window;
    if (
      newestUs !== undefined &&
      new TrueTimes(of.anchors).under(device, header?.fields.clock)(newestUs) < fromUs
    )
      return;
    const now = (await this.#archive.outlines(device)).find((other) => keyOf(other) === key);
    // Frames that the store lists and has never been able to give are an ordinary gap.
    if (subtract(missed, readableIn(now)).length === 0) return;
    const gaps = gapsFor(outline, missed, { otherwise: "absent" });
    const [gap] = await gapsInWindow(this.#archive, gaps, { ...this.#window, device });
    if (!gap) return;
    throw new FramesRemovedError(
      `${key}, ${describeRange(gap.range)}: erased or expired during the reading, so the result would not be whole. Try again to get what is left.`,
    );
  }
}

function readableIn(outline: Outline | undefined): Ranges {
  return subtract(outline?.held ?? [], outline?.expired ?? []);
}
