import { UsageError } from "../core/errors.ts";
import type { Entry, Source } from "../core/recording/source.ts";
import { openSource } from "../library/open-source.ts";
import type { Invocation } from "./config/settings.ts";
import { signInOf } from "./config/store-settings.ts";
import { keepHeapSmall } from "./small-heap.ts";
import { Progress } from "./terminal/progress.ts";

export interface SourceUse {
  /** `--device` chooses among the source's devices, and does not rename them. */
  readonly selectsDevice?: boolean;
  /** Frames that leave a store meanwhile are a gap, and no failure. */
  readonly toleratesRemoval?: boolean;
}

/** Opens PATH for reading, shows on a terminal how far `use` has read it, and closes it afterwards. */
export async function withSource<Result>(
  invocation: Invocation,
  use: (source: Source) => Promise<Result>,
  { selectsDevice, toleratesRemoval }: SourceUse = {},
): Promise<Result> {
  const { path, settings, log } = invocation;
  const { logFormat, logLevel, cellPitch, fileUnit, hz, start, device, from, to } = settings;
  const shows = process.stderr.isTTY && logFormat !== "json" && logLevel !== "warn" && logLevel !== "error";
  const progress = shows ? new Progress({ columns: process.stderr.columns, write: draw }) : undefined;
  if (path === "-" && process.stdin.isTTY) throw new UsageError("PATH is -, and nothing is piped in.");
  const source = await openSource(path === "-" ? "stdin" : path, {
    reading: settings,
    signIn: signInOf(settings),
    device: selectsDevice ? device : undefined,
    wholeWindow: toleratesRemoval ? undefined : { fromUs: from, toUs: to },
    pipe: path === "-" ? process.stdin : undefined,
    // Parsing makes so much garbage that V8 would otherwise keep growing the heap for it.
    beforeFile: keepHeapSmall,
    onWarning: (message) => log.warn(message),
    onRead: (position, size) => progress?.reach(position, size),
  });
  if (source.kind !== "file" && (cellPitch ?? fileUnit ?? hz ?? start) !== undefined)
    log.warn(
      `--cell-pitch, --file-unit, --hz and --start are for files, and are not used on a ${source.kind}.`,
    );
  if (progress) countFrames(source, progress);
  return use(source).finally(() => {
    progress?.clear();
    return source.close();
  });
}

/** Output that goes to the terminal shows its own progress, and would be overwritten. */
function draw(text: string): void {
  if (!process.stdout.isTTY || process.stdout.bytesWritten === 0) process.stderr.write(text);
}

/** In place, since a wrapper would hide whatever else the source offers. */
function countFrames(source: Source, progress: Progress): void {
  const entries = source.entries.bind(source);
  source.entries = async function* (filter): AsyncGenerator<Entry> {
    progress.restart();
    for await (const entry of entries(filter)) {
      if (entry.kind === "frames") progress.addFrames(entry.frames.length);
      yield entry;
    }
  };
}
