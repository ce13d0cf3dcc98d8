/**
 * A spool's partial summaries, one gzip file each in its `summaries` folder. As with segments, the listing
 * says what is there. They can be made again from the frames, so nothing here is synced.
 * One of a newer version is never deleted: where any other would be, it only leaves the listing.
 */
import { promisify } from "node:util";
import { gunzip, gzip } from "node:zlib";
import { LIMITS } from "../../core/limits.ts";
import { intersect, type Ranges } from "../../core/ranges.ts";
import { numbersOf, type PartialIndex, partialIndexOf } from "../../core/recording/source.ts";
import { blockAt } from "../../core/summary/blocks.ts";
import { newerPartialIn } from "../../core/summary/partial-format.ts";
import { TaskQueue } from "../../core/tasks.ts";
import { type Folder, writeFile } from "./folder.ts";

export interface PartialFile extends PartialIndex {
  readonly recording: string;
  readonly bytes: number;
}

/** Loading and packing, for all windows together. It leaves one of Node's four pool threads to the commits. */
const MAX_JOBS = 3;

const FILE_NAME = /^([0-9a-f]{16})_([01])_(\d+)_(\d+)_(\d+)_(-?\d+)_(-?\d+)_(\d+)\.gz$/;

function fileNameOf(file: PartialFile): string {
  return `${[file.recording, file.level, ...numbersOf(file), file.bytes].join("_")}.gz`;
}

function parseFileName(name: string): PartialFile[] {
  const [, recording, level, ...numbers] = FILE_NAME.exec(name) ?? [];
  if (!recording) return [];
  const index = partialIndexOf(level === "1" ? 1 : 0, numbers.map(Number));
  return [{ ...index, recording, bytes: Number(numbers.at(-1)) }];
}

export class PartialFiles {
  /** Of all its files. 0 until it has been listed. */
  bytes = 0;
  readonly #folder: Folder;
  /** Listed, and still being written. The promises never reject. */
  readonly #writes = new Map<PartialFile, Promise<unknown>>();
  /** Found in the folder, so that any release may have written them. */
  readonly #inherited = new WeakSet<PartialFile>();
  readonly #newerFiles = new Set<string>();
  readonly #jobs = new TaskQueue(MAX_JOBS);
  readonly #all = new Set<PartialFile>();
  readonly #byRecording = new Map<string, Set<PartialFile>>();
  #listing: Promise<void> | undefined;

  constructor(spool: Folder) {
    this.#folder = spool.subfolder("summaries");
  }

  /** In no order. A folder that cannot be listed has none. */
  async list(): Promise<ReadonlySet<PartialFile>> {
    this.#listing ??= this.#readListing();
    await this.#listing;
    return this.#all;
  }

  /** In no order. */
  async of(recording: string): Promise<Iterable<PartialFile>> {
    await this.list();
    return this.#byRecording.get(recording) ?? [];
  }

  /** Undefined if the file has gone or is damaged. */
  async load(partial: PartialFile): Promise<Uint8Array | undefined> {
    await this.#writes.get(partial);
    return this.#jobs.run(() => this.#unpack(partial)).catch(() => undefined);
  }

  /** False if it would take more than `spareBytes`. */
  async save(
    recording: string,
    index: PartialIndex,
    bytes: Uint8Array,
    spareBytes: () => number,
  ): Promise<boolean> {
    // Not on the thread that reads the mat: a slow or a large mat's partial takes megabytes.
    const options = { level: 1, chunkSize: Math.max(64, bytes.length) };
    const packed = await this.#jobs.run(() => promisify(gzip)(bytes, options));
    for (const other of await this.of(recording))
      if (other.firstSeq === index.firstSeq && other.level === index.level) await this.remove(other);
    if (packed.length > spareBytes()) return false;
    const partial = { ...index, recording, bytes: packed.length };
    if (this.#newerFiles.has(fileNameOf(partial))) return true;
    // Listed first, so that a file left by a failed write is counted, and removed in its turn.
    this.#add(partial);
    const writing = writeFile(this.#folder, fileNameOf(partial), (file) => file.append(packed));
    this.#writes.set(
      partial,
      writing.catch(() => undefined),
    );
    await writing.finally(() => this.#writes.delete(partial));
    return true;
  }

  /** Takes one from `list`. */
  async remove(partial: PartialFile): Promise<void> {
    if (!this.#delete(partial)) return;
    await this.#writes.get(partial);
    const bytes = this.#inherited.has(partial) ? await this.load(partial) : undefined;
    if (bytes && newerPartialIn(bytes)) this.#newerFiles.add(fileNameOf(partial));
    else await this.#folder.remove(fileNameOf(partial)).catch(() => undefined);
  }

  /** Takes a recording's partials out of the listing, and leaves their files. */
  async leaveAlone(recording: string): Promise<void> {
    for (const partial of await this.of(recording)) this.#delete(partial);
  }

  /** Removes every partial that counts any of these frames, which have left the spool. */
  async forget(recording: string, frames: Ranges): Promise<void> {
    for (const partial of await this.of(recording)) {
      if (intersect(frames, [blockAt(partial.level, partial.firstSeq)]).length > 0)
        await this.remove(partial);
    }
  }

  /** Removes a small block's partial before any large one's. False if there is none. */
  async removeOne(): Promise<boolean> {
    const all = [...(await this.list())];
    const chosen = all.find(({ level }) => level === 0) ?? all[0];
    if (chosen) await this.remove(chosen);
    return chosen !== undefined;
  }

  async #readListing(): Promise<void> {
    for (const partial of (await this.#folder.list().catch(() => [])).flatMap(parseFileName)) {
      this.#add(partial);
      this.#inherited.add(partial);
    }
  }

  #add(partial: PartialFile): void {
    const siblings = this.#byRecording.get(partial.recording) ?? new Set();
    this.#byRecording.set(partial.recording, siblings.add(partial));
    this.#all.add(partial);
    this.bytes += partial.bytes;
  }

  /** False if it was not listed. */
  #delete(partial: PartialFile): boolean {
    if (!this.#all.delete(partial)) return false;
    const siblings = this.#byRecording.get(partial.recording);
    if (siblings?.delete(partial) && siblings.size === 0) this.#byRecording.delete(partial.recording);
    this.bytes -= partial.bytes;
    return true;
  }

  async #unpack(partial: PartialFile): Promise<Uint8Array> {
    const file = await this.#folder.open(fileNameOf(partial));
    const packed = await file.read(0, file.bytes).finally(() => file.close());
    // The gzip trailer gives the size, and one output chunk saves a trip to the thread pool for each 16 kB.
    const chunkSize = Math.max(64, Math.min(LIMITS.payloadBytes, packed.readUInt32LE(packed.length - 4) + 1));
    return promisify(gunzip)(packed, { chunkSize, maxOutputLength: 4 * LIMITS.payloadBytes });
  }
}
