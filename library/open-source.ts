import { createReadStream } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { STORE_FILE } from "../cloud-sink/store/store-file.ts";
import { codeOf, UsageError } from "../core/errors.ts";
import { unknownDeviceProblem } from "../core/recording/device-list.ts";
import { PinnedArchive, type Window } from "../core/recording/pinned-archive.ts";
import type { Archive, Source } from "../core/recording/source.ts";
import { looksLikeSpool } from "../edge/spool/file-names.ts";
import { DiskFolder } from "../edge/spool/folder.ts";
import { isLocked } from "../edge/spool/lock.ts";
import { SpoolArchive } from "../edge/spool/spool-archive.ts";
import type { ReadingOptions } from "../formats/reading/reading-options.ts";
import { describePath, findStore, openStore, type SignIn, type StorePlace } from "./open-store.ts";

export interface OpenOptions {
  readonly reading: ReadingOptions;
  readonly signIn: SignIn;
  /** A spool or a store that lacks it is refused at once. A file can tell only when it has been read. */
  readonly device?: string | undefined;
  /** Reading a store fails if frames of this window are erased or expire before they are reached. */
  readonly wholeWindow?: Window | undefined;
  /** Read in place of the path, which then only names it in messages. */
  readonly pipe?: AsyncIterable<Uint8Array> | undefined;
  /** Called if it is a recording file, before any of that is read. */
  beforeFile?(): void;
  onWarning?(message: string): void;
  /** In bytes of a recording file. It starts again for each pass. */
  onRead?(position: number, size: number): void;
}

/** Opens a spool, a sink's store or a recording file for reading. The caller closes it. */
export async function openSource(path: string, options: OpenOptions): Promise<Source> {
  if (options.pipe) return openFile(path, options);
  const store = await findStore(path, options.signIn);
  if (store !== undefined) return chosenFrom(await openStoreArchive(store, options), path, options);
  const found = await stat(path).catch((error: unknown) => {
    const missing = codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR";
    throw missing ? new UsageError(`${path}: no such file or folder.`) : error;
  });
  if (found.isFIFO()) return openFile(path, { ...options, pipe: createReadStream(path) });
  if (found.isFile()) return openFile(path, options);
  if (!found.isDirectory())
    throw new UsageError(`${path} is a device or a socket. Save the recording as a file first.`);
  return chosenFrom(await openFolder(path), path, options);
}

async function chosenFrom(
  archive: Archive,
  path: string,
  { device, reading: { sensor } }: OpenOptions,
): Promise<Source> {
  const problem = device && unknownDeviceProblem(device, await archive.devices());
  if (problem) {
    await archive.close();
    throw new UsageError(`${describePath(path)} ${problem}`);
  }
  if (sensor === undefined) return archive;
  const { ofSensor } = await import("../formats/reading/sensor-choice.ts");
  return ofSensor(archive, sensor, describePath(path));
}

async function openFile(path: string, options: OpenOptions): Promise<Source> {
  const { reading, pipe, beforeFile, onWarning, onRead } = options;
  beforeFile?.();
  const { FileSource } = await import("../formats/file-source.ts");
  const { copyOfPipe } = await import("../formats/reading/pipe-copy.ts");
  const copy = pipe && (await copyOfPipe(pipe));
  const { size } = await (copy?.stat() ?? stat(path));
  return new FileSource(path, reading, { copy, onWarning, onRead: (position) => onRead?.(position, size) });
}

async function openFolder(path: string): Promise<Archive> {
  const names = await readdir(path);
  const inUse = await isLocked(path);
  if (inUse || looksLikeSpool(names)) return SpoolArchive.open(new DiskFolder(path), inUse);
  const inner = await Promise.all(
    names.map((name) => readdir(join(path, name)).then(looksLikeSpool, () => false)),
  );
  const spools = names.filter((_, index) => inner[index]).map((name) => join(path, name));
  if (spools.length > 0)
    throw new UsageError(`${path} is not a spool, but holds some. Name one: ${spools.join(", ")}`);
  throw new UsageError(
    `${path} is neither a spool nor a sink's data folder: it has no segments and no ${STORE_FILE}.` +
      (names.length > 0 ? " To read a recording file in it, name that file." : ""),
  );
}

async function openStoreArchive(place: StorePlace, { wholeWindow }: OpenOptions): Promise<Archive> {
  const { StoreArchive } = await import("../cloud-sink/store/store-archive.ts");
  const archive = new StoreArchive(await openStore(place, "read"));
  return wholeWindow ? new PinnedArchive(archive, wholeWindow) : archive;
}
