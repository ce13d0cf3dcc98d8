import { createReadStream } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import type { Invocation } from "../cli/config/settings.ts";
import { keepHeapSmall } from "../cli/small-heap.ts";
import { Progress } from "../cli/terminal/progress.ts";
import { STORE_FILE } from "../cloud-sink/store/store-file.ts";
import { codeOf, UsageError } from "../core/errors.ts";
import type { Entry, Source, SourceFilter } from "../core/recording/source.ts";
import { DiskFolder } from "../edge/spool/folder.ts";
import { isLocked } from "../edge/spool/lock.ts";
import { looksLikeSpool, SpoolSource } from "../edge/spool/spool-source.ts";
import { describePath, findStore, openStore, type StorePlace } from "./open-store.ts";

/** Opens PATH for reading, shows on a terminal how far `use` has read it, and closes it afterwards. */
export async function withSource<Result>(
  invocation: Invocation,
  use: (source: Source) => Promise<Result>,
): Promise<Result> {
  const { logFormat, logLevel } = invocation.settings;
  const shows = process.stderr.isTTY && logFormat !== "json" && logLevel !== "warn" && logLevel !== "error";
  const progress = shows ? new Progress({ columns: process.stderr.columns, write: draw }) : undefined;
  const source = await openSource(invocation, progress);
  const { cellPitch, fileUnit, hz, start } = invocation.settings;
  if (source.kind !== "file" && (cellPitch ?? fileUnit ?? hz ?? start) !== undefined)
    invocation.log.warn(
      `--cell-pitch, --file-unit, --hz and --start are for files, and are not used on a ${source.kind}.`,
    );
  return use(progress ? counted(source, progress) : source).finally(() => {
    progress?.clear();
    return source.close();
  });
}

/** Output that goes to the terminal shows its own progress, and would be overwritten. */
function draw(text: string): void {
  if (!process.stdout.isTTY || process.stdout.bytesWritten === 0) process.stderr.write(text);
}

/** The same source, whatever else it offers, with its frames counted as they pass. */
function counted(source: Source, progress: Progress): Source {
  async function* entries(filter?: SourceFilter): AsyncGenerator<Entry> {
    progress.restart();
    for await (const entry of source.entries(filter)) {
      if (entry.kind === "frames") progress.addFrames(entry.frames.length);
      yield entry;
    }
  }
  return new Proxy(source, {
    get(_, key): unknown {
      const member: unknown = key === "entries" ? entries : Reflect.get(source, key);
      return typeof member === "function" ? member.bind(source) : member;
    },
  });
}

async function openSource(invocation: Invocation, progress: Progress | undefined): Promise<Source> {
  const { path, settings } = invocation;
  if (path === "-") {
    if (process.stdin.isTTY) throw new UsageError("PATH is -, and nothing is piped in.");
    return openFile(invocation, progress, process.stdin);
  }
  const store = await findStore(path, settings);
  if (store !== undefined) return ofChosenSensor(await openStoreSource(store), invocation);
  const found = await stat(path).catch((error: unknown) => {
    const missing = codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR";
    throw missing ? new UsageError(`${path}: no such file or folder.`) : error;
  });
  if (found.isFIFO()) return openFile(invocation, progress, createReadStream(path));
  if (found.isFile()) return openFile(invocation, progress);
  if (!found.isDirectory())
    throw new UsageError(`${path} is a device or a socket. Save the recording as a file first.`);
  return ofChosenSensor(await openFolder(path), invocation);
}

async function ofChosenSensor(source: Source, { path, settings }: Invocation): Promise<Source> {
  if (settings.sensor === undefined) return source;
  const { ofSensor } = await import("../formats/reading/sensor-choice.ts");
  return ofSensor(source, settings.sensor, describePath(path));
}

async function openFile(
  { path, settings, log }: Invocation,
  progress: Progress | undefined,
  pipe?: AsyncIterable<Uint8Array>,
): Promise<Source> {
  // Parsing makes so much garbage that V8 would otherwise keep growing the heap for it.
  keepHeapSmall();
  const { FileSource } = await import("../formats/file-source.ts");
  const { copyOfPipe } = await import("../formats/reading/pipe-copy.ts");
  const copy = pipe && (await copyOfPipe(pipe));
  const { size } = await (copy?.stat() ?? stat(path));
  return new FileSource(path === "-" ? "stdin" : path, settings, {
    copy,
    onWarning: (message) => log.warn(message),
    onRead: (position) => progress?.reach(position, size),
  });
}

async function openFolder(path: string): Promise<Source> {
  const names = await readdir(path);
  const inUse = await isLocked(path);
  if (inUse || looksLikeSpool(names)) return SpoolSource.open(new DiskFolder(path), inUse);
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

async function openStoreSource(place: StorePlace): Promise<Source> {
  const { StoreSource } = await import("../cloud-sink/store/store-source.ts");
  return new StoreSource(await openStore(place, "read"));
}
