import { createReadStream } from "node:fs";
import { open } from "node:fs/promises";
import { pipeline, type Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { LIMITS } from "../../core/limits.ts";

export interface Line {
  /** From 1. */
  readonly number: number;
  /** UTF-8, with no line end and no byte-order mark. Undefined for a line over the limit. */
  readonly bytes: Uint8Array | undefined;
}

/** The lines of a text file, which may be gzipped and may be UTF-16, in bounded memory. */
export async function* readLines(path: string): AsyncGenerator<Line> {
  let parts: Uint8Array[] = [];
  let length = 0;
  let number = 0;
  const take = (): Line => {
    const line = length > LIMITS.lineBytes ? undefined : Buffer.concat(parts);
    parts = [];
    length = 0;
    return { number: ++number, bytes: line?.at(-1) === 0x0d ? line.subarray(0, -1) : line };
  };
  const keep = (part: Uint8Array): void => {
    length += part.length;
    if (length <= LIMITS.lineBytes) parts.push(part);
  };

  for await (const chunk of asUtf8(await openUnzipped(path))) {
    let start = 0;
    for (let end = chunk.indexOf(0x0a); end !== -1; end = chunk.indexOf(0x0a, start)) {
      keep(chunk.subarray(start, end));
      yield take();
      start = end + 1;
    }
    keep(chunk.subarray(start));
  }
  if (length > 0) yield take();
}

async function openUnzipped(path: string): Promise<Readable> {
  const file = await open(path);
  const { buffer } = await file.read(Buffer.alloc(2), 0, 2, 0).finally(() => file.close());
  const raw = createReadStream(path);
  // The pipeline passes a failure on to its last stream, where the reader meets it.
  return buffer.readUInt16BE() === 0x1f8b ? pipeline(raw, createGunzip(), () => undefined) : raw;
}

async function* asUtf8(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let convert: ((chunk: Buffer) => Buffer) | undefined;
  for await (const chunk of chunks) {
    if (convert) {
      yield convert(chunk);
      continue;
    }
    const encoding = utf16EncodingOf(chunk);
    const decoder = encoding && new TextDecoder(encoding);
    convert = decoder ? (bytes) => Buffer.from(decoder.decode(bytes, { stream: true })) : (bytes) => bytes;
    yield convert(chunk.toString("hex", 0, 3) === "efbbbf" ? chunk.subarray(3) : chunk);
  }
}

/** From the byte-order mark, or from the zero byte that an ASCII first character has in UTF-16. */
export function utf16EncodingOf([first, second]: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return undefined;
}
