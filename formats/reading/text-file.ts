import { isUtf8 } from "node:buffer";
import { UsageError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { previewText } from "../../core/preview.ts";
import type { FileBytes } from "./file-bytes.ts";
import type { Warn } from "./reading-options.ts";

/** A line that is not blank. */
export interface Line {
  /** From 1. */
  readonly number: number;
  readonly text: string;
}

const SAMPLE_CHARS = 256 * 1024;
const SAMPLE_LINES = 8;

/** Spreadsheets pad empty rows with separators. Ctrl-Z ends files from DOS tools. */
const BLANK = /^[\s,;|"\cZ]*$/;

/** Any but ², ³, °, µ and the no-break space, which units bring into otherwise plain files. */
const DOUBTFUL_WORD = /[^\s,;"]{0,20}[^\p{ASCII}²³°µ\u00A0][^\s,;"]{0,20}/u;

/** A text file in any encoding and with any line ends, read in bounded memory. */
export class TextFile {
  readonly #bytes: FileBytes;
  readonly #encoding: string | undefined;
  readonly #warn: Warn;
  #doubted = false;

  constructor(bytes: FileBytes, encoding: string | undefined, warn: Warn) {
    this.#bytes = bytes;
    this.#encoding = encoding;
    this.#warn = warn;
  }

  /** With no byte-order mark, and in UTF-8 unless the file is in a code page that nobody named. */
  async *chunks(): AsyncGenerator<Buffer> {
    let convert: ((chunk: Buffer) => Buffer) | undefined;
    for await (const chunk of this.#bytes.chunks()) {
      if (convert) {
        yield convert(chunk);
        continue;
      }
      const marked = chunk.toString("hex", 0, 3) === "efbbbf";
      const encoding = marked ? undefined : (utf16EncodingOf(chunk) ?? this.#encoding);
      const decoder = encoding && new TextDecoder(encoding);
      convert = decoder ? (bytes) => Buffer.from(decoder.decode(bytes, { stream: true })) : (bytes) => bytes;
      yield convert(marked ? chunk.subarray(3) : chunk);
    }
  }

  /** Decodes whole characters from `chunks`. */
  decode(bytes: Buffer): string {
    if (isUtf8(bytes)) return bytes.toString();
    // Without `stream`, Node 20 takes this encoding for Latin-1, which lacks € and curly quotes.
    const text = new TextDecoder("windows-1252").decode(bytes, { stream: true });
    const [word] = (!this.#doubted && DOUBTFUL_WORD.exec(text)) || [];
    if (word) {
      this.#doubted = true;
      this.#warn(
        `some text is not UTF-8, and is read as Windows-1252: "${previewText(word)}". ` +
          "If that looks wrong, give --encoding, such as windows-1251 or shift_jis.",
      );
    }
    return text;
  }

  /** Some lines at a time, since a promise for each would cost more than reading it. */
  async *lines(): AsyncGenerator<Line[]> {
    let rest: Buffer = Buffer.alloc(0);
    let number = 0;
    const linesIn = (bytes: Buffer): Line[] => {
      const texts = this.decode(bytes).split(/\r\n|\n|\r/);
      if (texts.at(-1) === "") texts.pop();
      return texts.map((text) => ({ number: ++number, text })).filter(({ text }) => !BLANK.test(text));
    };
    for await (const chunk of this.chunks()) {
      const bytes = Buffer.concat([rest, chunk]);
      // A last CR waits, as its LF may be in the next chunk.
      const end = Math.max(bytes.lastIndexOf(0x0a), bytes.subarray(0, -1).lastIndexOf(0x0d)) + 1;
      rest = bytes.subarray(end);
      yield linesIn(bytes.subarray(0, end));
      if (rest.length > LIMITS.lineBytes)
        throw new UsageError(
          `line ${number + 1} is over ${LIMITS.lineBytes} bytes, more than any frame takes.`,
        );
    }
    // The last number of a line that was cut would pass for a smaller one.
    if (!this.#bytes.problem) yield linesIn(rest);
  }

  /** The first lines, from which a reader learns the layout. */
  async sample(): Promise<Line[]> {
    const sample: Line[] = [];
    let chars = 0;
    for await (const lines of this.lines()) {
      for (const line of lines) {
        sample.push(line);
        chars += line.text.length;
        if (chars >= SAMPLE_CHARS && sample.length >= SAMPLE_LINES) return sample;
      }
    }
    return sample;
  }
}

/** From the byte-order mark, or from the zero byte that an ASCII first character has in UTF-16. */
export function utf16EncodingOf([first, second]: Uint8Array): "utf-16le" | "utf-16be" | undefined {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return undefined;
}
