/**
 * A spool's partial summaries, one gzip file each in its `summaries` folder. As with segments, the listing
 * says what is there. They can be made again from the frames, so nothing here is synced.
 */
import { join } from "node:path";
import { promisify } from "node:util";
import { gunzip, gzipSync } from "node:zlib";
import { LIMITS } from "../../core/limits.ts";
import type { PartialIndex } from "../../core/summary/archive.ts";
import { DiskFolder, type Folder, writeFile } from "./folder.ts";

export interface Shelved extends PartialIndex {
  readonly recording: string;
  readonly bytes: number;
}

const FILE_NAME = /^([0-9a-f]{16})_([01])_(\d+)_(\d+)_(\d+)_(-?\d+)_(-?\d+)_(\d+)\.gz$/;

function fileNameOf({
  recording,
  level,
  firstSeq,
  frames,
  gaugeId,
  earliestUs,
  latestUs,
  bytes,
}: Shelved): string {
  return `${[recording, level, firstSeq, frames, gaugeId, earliestUs, latestUs, bytes].join("_")}.gz`;
}

function parseFileName(name: string): Shelved[] {
  const [, recording, level, ...numbers] = FILE_NAME.exec(name) ?? [];
  const [firstSeq = 0, frames = 0, gaugeId = 0, earliestUs = 0, latestUs = 0, bytes = 0] =
    numbers.map(Number);
  if (!recording) return [];
  return [
    { recording, level: level === "1" ? 1 : 0, firstSeq, frames, gaugeId, earliestUs, latestUs, bytes },
  ];
}

export class PartialShelf {
  /** Of all its files. 0 until it has been listed. */
  bytes = 0;
  readonly #folder: Folder;
  #listing: Promise<Set<Shelved>> | undefined;

  constructor(spoolPath: string) {
    this.#folder = new DiskFolder(join(spoolPath, "summaries"));
  }

  /** In no order. A folder that cannot be listed has none. */
  list(): Promise<ReadonlySet<Shelved>> {
    return this.#list();
  }

  /** Undefined if the file has gone or is damaged. */
  async load(shelved: Shelved): Promise<Uint8Array | undefined> {
    try {
      const file = await this.#folder.open(fileNameOf(shelved));
      const packed = await file.read(0, file.bytes).finally(() => file.close());
      // The gzip trailer gives the size, and one output chunk saves a trip to the thread pool for each 16 kB.
      const chunkSize = Math.max(
        64,
        Math.min(LIMITS.payloadBytes, packed.readUInt32LE(packed.length - 4) + 1),
      );
      return await promisify(gunzip)(packed, { chunkSize, maxOutputLength: 4 * LIMITS.payloadBytes });
    } catch {
      return undefined;
    }
  }

  /** False if it would take more than `spareBytes`. */
  async save(
    recording: string,
    index: PartialIndex,
    bytes: Uint8Array,
    spareBytes: () => number,
  ): Promise<boolean> {
    const packed = gzipSync(bytes, { level: 1 });
    const all = await this.#list();
    for (const other of all) {
      if (other.firstSeq === index.firstSeq && other.level === index.level && other.recording === recording)
        await this.remove(other);
    }
    if (packed.length > spareBytes()) return false;
    const shelved = { ...index, recording, bytes: packed.length };
    // Listed first, so that a file left by a failed write is counted, and removed in its turn.
    all.add(shelved);
    this.bytes += shelved.bytes;
    await writeFile(this.#folder, fileNameOf(shelved), (file) => file.append(packed));
    return true;
  }

  async remove(shelved: Shelved): Promise<void> {
    if (!(await this.#list()).delete(shelved)) return;
    this.bytes -= shelved.bytes;
    await this.#folder.remove(fileNameOf(shelved)).catch(() => undefined);
  }

  /** Removes a small block's partial before any large one's. False if there is none. */
  async removeOne(): Promise<boolean> {
    const all = [...(await this.#list())];
    const chosen = all.find(({ level }) => level === 0) ?? all[0];
    if (chosen) await this.remove(chosen);
    return chosen !== undefined;
  }

  #list(): Promise<Set<Shelved>> {
    this.#listing ??= this.#folder
      .list()
      .catch(() => [])
      .then((names) => {
        const all = new Set(names.flatMap(parseFileName));
        for (const { bytes } of all) this.bytes += bytes;
        return all;
      });
    return this.#listing;
  }
}
