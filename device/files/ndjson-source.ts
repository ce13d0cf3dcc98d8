import { codeOf, FormatError, messageOf, UsageError } from "../../core/errors.ts";
import { type Frame, memoryBytesOf, sameSize } from "../../core/frame.ts";
import { parseFrameLine, stripChecksum } from "../../core/frame-line.ts";
import { type Header, keyOf, parseHeader } from "../../core/header.ts";
import { type DeviceAnchor, type Entry, gapsFor, type Source, type SourceFilter } from "../../core/source.ts";
import { type Line, readLines } from "./lines.ts";

const RUN_BYTES = 256 * 1024;

/** A segment, several joined by `cat`, or what `matlink export --format ndjson` wrote. */
export class NdjsonSource implements Source {
  readonly kind = "file";
  readonly #path: string;

  constructor(path: string) {
    this.#path = path;
  }

  async *entries({ device }: SourceFilter = {}): AsyncGenerator<Entry> {
    const reader = new NdjsonReader(this.#path, device);
    try {
      for await (const line of readLines(this.#path)) yield* reader.read(line);
      yield* reader.finish();
    } catch (error) {
      if (!String(codeOf(error)).startsWith("Z_")) throw error;
      yield* reader.flush();
      const problem = `the gzip stream is damaged or cut short (${messageOf(error)})`;
      yield { kind: "damage", where: this.#path, problem };
    }
  }

  /** Each header brings its own anchor, and finding later ones would take a second pass. */
  async anchors(): Promise<DeviceAnchor[]> {
    return [];
  }

  async close(): Promise<void> {}
}

/** Turns lines into entries. */
class NdjsonReader {
  readonly #path: string;
  readonly #device: string | undefined;
  /** The seq expected next in each recording. */
  readonly #nextSeq = new Map<string, number>();
  #header: Header | undefined;
  #frames: Frame[] = [];
  #frameBytes = 0;

  constructor(path: string, device: string | undefined) {
    this.#path = path;
    this.#device = device;
  }

  *read({ number, bytes }: Line): Generator<Entry> {
    try {
      if (!bytes) throw new FormatError("the line is too long");
      const { text } = stripChecksum(bytes, this.#header?.fields.recording);
      if (text.trim() === "") return;
      if (this.#header && !text.includes('"format"')) yield* this.#readFrame(this.#header, text);
      else {
        yield* this.flush();
        this.#header = parseHeader(text);
      }
    } catch (error) {
      if (!(error instanceof FormatError)) throw error;
      const where = `${this.#path}, line ${number}`;
      if (!this.#header) throw new UsageError(`${where}: not a matlink recording (${error.message}).`);
      yield* this.flush();
      yield { kind: "damage", where, problem: error.message };
    }
  }

  *flush(): Generator<Entry> {
    if (this.#header && this.#frames.length > 0)
      yield { kind: "frames", header: this.#header, frames: this.#frames };
    this.#frames = [];
    this.#frameBytes = 0;
  }

  *finish(): Generator<Entry> {
    if (!this.#header) throw new UsageError(`${this.#path} is empty.`);
    yield* this.flush();
  }

  *#readFrame({ fields }: Header, text: string): Generator<Entry> {
    if (this.#device !== undefined && fields.device !== this.#device) return;
    const { frame, size } = parseFrameLine(text);
    if (!sameSize(size, fields)) {
      throw new FormatError(
        `a frame of ${size.rows}×${size.cols} under a header of ${fields.rows}×${fields.cols}`,
      );
    }
    const expected = this.#nextSeq.get(keyOf(fields)) ?? frame.seq;
    if (frame.seq < expected) throw new FormatError(`seq ${frame.seq} comes after ${expected - 1}`);
    if (frame.seq > expected || this.#frameBytes >= RUN_BYTES) yield* this.flush();
    if (frame.seq > expected) yield* gapsFor(fields, [[expected, frame.seq]], [], "absent");
    this.#nextSeq.set(keyOf(fields), frame.seq + 1);
    this.#frames.push(frame);
    this.#frameBytes += memoryBytesOf(frame);
  }
}
