/**
 * Cuts a stream of JSON into objects, whatever lies between them: line ends, commas, brackets, comments or a
 * JSONP call. Streaming parsers stop at the first fault, but a recording must be read on past a torn line.
 * So this only finds where objects start and end, and JSON.parse judges each one.
 */
import { LIMITS } from "../../core/limits.ts";
import { previewBytes } from "../../core/preview.ts";

export type JsonItem = { readonly line: number } & (
  | {
      /** A document comes as its keys before `pressureData`, an object a frame, and its keys after. */
      readonly kind: "object" | "document-start" | "document-end";
      /** An object, without comments, white space and trailing commas. */
      readonly bytes: Buffer;
    }
  | { readonly kind: "damage"; readonly problem: string }
);

const [LF, CR, QUOTE, HASH, STAR, COMMA, SLASH, COLON] = [0x0a, 0x0d, 0x22, 0x23, 0x2a, 0x2c, 0x2f, 0x3a];
const [OPEN_ARRAY, BACKSLASH, CLOSE_ARRAY, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5c, 0x5d, 0x7b, 0x7d];

const FRAMES_KEY = /[{,]"pressure_?data":$/i;

/** `callback(`, `var data =` and their ends, a byte-order mark, and control bytes such as RFC 7464's. */
const WRAPPER = /^(?:[\s);\p{Cc}]|ï»¿)*(?:[a-z_$][\w$.&=' ]*[(=]\s*)?$/iu;

/** Bytes of numbers, `true` and the like, which need no decision. */
const IS_WORD = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(/[\w.+-]/.test(String.fromCharCode(byte))),
);

export class JsonScanner {
  readonly #onItem: (item: JsonItem) => void;
  readonly #buffer = Buffer.allocUnsafe(LIMITS.lineBytes);
  #length = 0;
  #mode: "between" | "stray" | "object" | "string" | "escape" = "between";
  #comment: "none" | "slash" | "line" | "block" | "star" = "none";
  /** The brackets that are open in the object. */
  #open: number[] = [];
  /** The arrays that are open around it. */
  #arrays = 0;
  #document: "none" | "frames" | "end" = "none";
  #spaced = false;
  #previous = LF;
  #line = 1;
  #startLine = 1;
  #lastWasOneLine = false;

  constructor(onItem: (item: JsonItem) => void) {
    this.#onItem = onItem;
  }

  push(chunk: Buffer): void {
    for (let at = 0; at < chunk.length; at++) {
      if (this.#mode === "object" && this.#comment === "none" && !this.#spaced)
        at = this.#copyWords(chunk, at);
      const byte = chunk[at];
      if (byte === undefined) return;
      if (this.#comment === "none" || !this.#inComment(byte)) this.#step(byte);
      if (byte === CR || (byte === LF && this.#previous !== CR)) this.#line++;
      this.#previous = byte;
    }
  }

  end(): void {
    if (this.#mode === "stray") this.#endStray();
    if (this.#mode !== "between")
      this.#fail("the file is cut short here; every whole frame before it is read");
    else if (this.#document !== "none" || this.#arrays > 0 || this.#comment === "block") {
      const problem = "the file is cut short, with its end missing; every whole frame is read";
      this.#onItem({ kind: "damage", line: this.#line, problem });
    }
  }

  /** The hot loop: nearly all of a recording is digits and commas. Gives the place of the first other byte. */
  #copyWords(chunk: Buffer, start: number): number {
    const buffer = this.#buffer;
    let length = this.#length;
    let at = start;
    for (; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (IS_WORD[byte] === 0 && byte !== COMMA) break;
      buffer[length++] = byte;
    }
    if (at > start) this.#previous = chunk[at - 1] as number;
    this.#length = length;
    return at;
  }

  /** False if the byte is not part of a comment after all. */
  #inComment(byte: number): boolean {
    const was = this.#comment;
    if (was === "slash") {
      this.#comment = byte === SLASH ? "line" : byte === STAR ? "block" : "none";
      if (this.#comment !== "none") return true;
      if (this.#mode === "between") this.#start("stray");
      this.#keep(SLASH);
      return false;
    }
    if (was === "line") this.#comment = byte === LF || byte === CR ? "none" : "line";
    else this.#comment = was === "star" && byte === SLASH ? "none" : byte === STAR ? "star" : "block";
    return true;
  }

  #step(byte: number): void {
    const mode = this.#mode;
    if (mode === "string" || mode === "escape") {
      if (byte === LF || byte === CR) this.#fail("the line ends inside a string");
      else {
        this.#keep(byte);
        this.#mode =
          mode === "escape" ? "string" : byte === BACKSLASH ? "escape" : byte === QUOTE ? "object" : mode;
      }
    } else if (mode === "stray") this.#stepStray(byte);
    else if (byte === 0x20 || (byte >= 9 && byte <= CR)) this.#spaced = true;
    else if (byte === SLASH || (byte === HASH && mode === "between")) {
      this.#comment = byte === SLASH ? "slash" : "line";
      this.#spaced = true;
    } else if (mode === "object") this.#stepObject(byte);
    else this.#stepBetween(byte);
  }

  #stepBetween(byte: number): void {
    if (byte === OPEN_OBJECT) this.#startObject();
    else if (byte === OPEN_ARRAY && this.#document === "none") this.#arrays++;
    else if (byte === CLOSE_ARRAY && this.#document === "frames") {
      this.#startObject();
      this.#length += this.#buffer.write('"pressureData":[]', this.#length);
      this.#document = "end";
    } else if (byte === CLOSE_ARRAY) this.#arrays = Math.max(0, this.#arrays - 1);
    else if (byte !== COMMA) {
      this.#start("stray");
      this.#keep(byte);
    }
  }

  #stepStray(byte: number): void {
    const afterNull = this.#length === 4 && this.#buffer.toString("latin1", 0, 4) === "null";
    const ends = byte === LF || byte === CR || byte === OPEN_OBJECT || afterNull;
    if (ends || ((byte === OPEN_ARRAY || byte === SLASH) && this.#isWrapper())) {
      this.#endStray();
      this.#step(byte);
    } else this.#keep(byte);
  }

  #isWrapper(): boolean {
    const text = this.#length < 200 ? this.#buffer.toString("latin1", 0, this.#length) : "\0";
    // Zeros are what a power cut leaves in place of frames.
    return !text.includes("\0") && WRAPPER.test(text);
  }

  #endStray(): void {
    if (this.#isWrapper()) this.#mode = "between";
    else this.#fail(`not a JSON object: ${previewBytes(this.#buffer.subarray(0, this.#length))}`);
  }

  #stepObject(byte: number): void {
    const last = this.#buffer[this.#length - 1] ?? 0;
    // "1 2" must not become 12.
    if (this.#spaced && IS_WORD[last] && IS_WORD[byte]) this.#keep(0x20);
    this.#spaced = false;
    if (byte === OPEN_OBJECT && this.#startsAnother(last)) {
      this.#fail("the object is cut short");
      this.#startObject();
    } else if (byte === OPEN_ARRAY && this.#open.length === 1 && this.#isAtFrames()) {
      this.#length += this.#buffer.write("[]}", this.#length);
      this.#emit("document-start");
      this.#document = "frames";
    } else if (byte === CLOSE_ARRAY || byte === CLOSE_OBJECT) {
      if (last === COMMA) this.#length--;
      this.#keep(byte);
      this.#open.pop();
      if (this.#open.length === 0) this.#emit(this.#document === "end" ? "document-end" : "object");
    } else {
      this.#keep(byte);
      if (byte === QUOTE) this.#mode = "string";
      else if (byte === OPEN_ARRAY || byte === OPEN_OBJECT) this.#open.push(byte);
      if (this.#open.length > 2 * LIMITS.headerDepth) this.#fail("the object is nested too deep");
    }
  }

  /** A brace where no value may be, or at the start of a line among objects of one line each. */
  #startsAnother(last: number): boolean {
    const atLineStart = this.#previous === LF || this.#previous === CR;
    if (atLineStart && this.#lastWasOneLine && this.#line === this.#startLine + 1) return true;
    if (this.#length > this.#buffer.length) return true;
    return this.#open.at(-1) === OPEN_ARRAY ? last !== OPEN_ARRAY && last !== COMMA : last !== COLON;
  }

  #isAtFrames(): boolean {
    const end = this.#buffer.toString("latin1", Math.max(0, this.#length - 20), this.#length);
    return this.#document !== "end" && FRAMES_KEY.test(end);
  }

  #start(mode: "object" | "stray"): void {
    this.#mode = mode;
    this.#length = 0;
    this.#startLine = this.#line;
  }

  #startObject(): void {
    this.#start("object");
    this.#open = [OPEN_OBJECT];
    this.#keep(OPEN_OBJECT);
  }

  /** A write past the end of the buffer does nothing, and the length then tells. */
  #keep(byte: number): void {
    this.#buffer[this.#length++] = byte;
  }

  #emit(kind: "object" | "document-start" | "document-end"): void {
    const line = this.#startLine;
    this.#lastWasOneLine = line === this.#line;
    if (this.#length > this.#buffer.length) {
      this.#fail(`the object is over ${LIMITS.lineBytes} bytes`);
      return;
    }
    this.#leave();
    this.#onItem({ kind, line, bytes: Buffer.from(this.#buffer.subarray(0, this.#length)) });
  }

  #fail(problem: string): void {
    this.#leave();
    this.#onItem({ kind: "damage", line: this.#startLine, problem });
  }

  #leave(): void {
    this.#mode = "between";
    if (this.#document === "end") this.#document = "none";
  }
}
