/**
 * Writes to stderr and never waits for it. Node's own writes to a terminal stop the whole process for as long as
 * Ctrl-S lasts, and those to a pipe that nobody reads gather in memory without limit.
 */
import { writeSync } from "node:fs";
import { Writable } from "node:stream";
import { codeOf } from "../core/errors.ts";

const MAX_WAITING_BYTES = 256 * 1024;

/** Only while lines wait. */
const RETRY_MS = 100;

/** Gives how many of the bytes it took. Throws EAGAIN if that is none. */
export type WriteNow = (bytes: Uint8Array) => number;

export class LineQueue {
  /** The line that stands for those that were dropped. */
  describeDropped = (lines: number): string => `${lines} lines were dropped.\n`;
  readonly #writeNow: WriteNow;
  readonly #waiting: string[] = [];
  #waitingBytes = 0;
  #dropped = 0;
  /** The rest of a line that has been begun. */
  #rest: Uint8Array | undefined;
  #retry: NodeJS.Timeout | undefined;

  constructor(writeNow: WriteNow) {
    this.#writeNow = writeNow;
  }

  get isWaiting(): boolean {
    return this.#retry !== undefined;
  }

  /** With its line end. The oldest lines give way, since the last ones say why a process ended. */
  add(line: string): void {
    this.#waiting.push(line);
    this.#waitingBytes += Buffer.byteLength(line);
    while (this.#waitingBytes > MAX_WAITING_BYTES && this.#waiting.length > 1) this.#dropOldest();
    if (!this.#retry) this.flush();
  }

  /** Writes as much as is taken at once. */
  flush(): void {
    clearTimeout(this.#retry);
    this.#retry = undefined;
    try {
      while (this.#rest || this.#waiting.length > 0) this.#writeNext();
    } catch (error) {
      if (codeOf(error) === "EAGAIN") this.#retry = setTimeout(() => this.flush(), RETRY_MS);
      // The terminal or the reader has gone, or the disk is full. The next line tries again.
      else while (this.#waiting.length > 0) this.#dropOldest();
    }
  }

  #writeNext(): void {
    const dropped = this.#dropped;
    const bytes =
      this.#rest ?? Buffer.from(dropped > 0 ? this.describeDropped(dropped) : (this.#waiting[0] ?? ""));
    const taken = this.#writeNow(bytes);
    if (!this.#rest && dropped > 0) this.#dropped = 0;
    else if (!this.#rest) this.#removeOldest();
    this.#rest = taken < bytes.length ? bytes.subarray(taken) : undefined;
  }

  #dropOldest(): void {
    this.#removeOldest();
    this.#dropped++;
  }

  #removeOldest(): void {
    this.#waitingBytes -= Buffer.byteLength(this.#waiting.shift() ?? "");
  }
}

/**
 * Node has no public way to set O_NONBLOCK. It is set for each write, because any process that shares a pipe may
 * clear it. A terminal gets its mode back at once, because the shell may share that. A file has no handle.
 */
function writeToStderr(bytes: Uint8Array): number {
  const { stderr } = process;
  const { _handle: handle }: { _handle?: { setBlocking?(blocking: boolean): void } } = Object(stderr);
  handle?.setBlocking?.(false);
  try {
    return writeSync(stderr.fd, bytes);
  } finally {
    if (stderr.isTTY) handle?.setBlocking?.(true);
  }
}

/** A Windows console has no such mode, and shows UTF-8 only through Node's stream. */
function writeToWindowsStderr(bytes: Uint8Array): number {
  Writable.prototype.write.call(process.stderr, bytes, "utf8");
  return bytes.length;
}

export const stderrQueue: LineQueue = new LineQueue(
  process.platform === "win32" ? writeToWindowsStderr : writeToStderr,
);

/** Takes in what is written past the log, such as Node's warnings and a progress bar, which also keeps the order. */
export function queueStderr(): void {
  process.stderr.write = (text: string | Uint8Array, ...rest: unknown[]): boolean => {
    stderrQueue.add(Buffer.from(text).toString());
    const written = rest.at(-1);
    if (typeof written === "function") process.nextTick(written);
    return true;
  };
}
