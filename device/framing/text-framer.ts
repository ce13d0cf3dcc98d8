import { toCells } from "../../core/frame.ts";
import type { TextProfile } from "../profile.ts";
import type { Framer, FramerListener } from "./framer.ts";

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const SEPARATOR = /[ \t,;]+/;
const NUMBER = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;

/** The longest double with its separator and some padding. */
const MAX_BYTES_PER_CELL = 32;

/**
 * A line is data only if every token is a number. A line of rows × cols values is a frame, and one
 * of `cols` values is a row. Any other line is a boundary, and `rows` rows between two boundaries
 * are a frame. One row more means that two half frames ran together, so none of them is used.
 */
export class TextFramer implements Framer {
  readonly #profile: TextProfile;
  readonly #listener: FramerListener;
  readonly #line: Buffer;
  #lineBytes = 0;
  #carriageReturns = 0;
  /** The port may have opened in the middle of a number, which would read as a smaller one. */
  #fragment = true;
  #started = false;
  readonly #rowValues: Float64Array;
  #rowCount = 0;
  #rowBytes = 0;
  /** Rows cannot be placed until a boundary says which one is first. */
  #adrift = false;
  #previousLine = "";

  constructor(profile: TextProfile, listener: FramerListener) {
    this.#profile = profile;
    this.#listener = listener;
    this.#line = Buffer.alloc(1024 + profile.rows * profile.cols * MAX_BYTES_PER_CELL);
    this.#rowValues = new Float64Array(profile.rows * profile.cols);
  }

  push(chunk: Uint8Array): void {
    this.#started = true;
    for (let index = 0; index < chunk.length; index++) {
      const byte = chunk[index] as number;
      // LF, CRLF and a lone CR each end one line. So does CR CR LF, from a port that adds a CR,
      // which is why a second CR counts as a blank line only once something else has followed it.
      if (byte === CARRIAGE_RETURN) {
        if (this.#carriageReturns++ === 0) this.#endLine();
        continue;
      }
      if (byte === LINE_FEED ? this.#carriageReturns === 0 : this.#carriageReturns > 1) this.#endLine();
      if (byte !== LINE_FEED) this.#append(byte);
      this.#carriageReturns = 0;
    }
  }

  pause(): void {
    // A mat does not pause inside a number, so what comes after a quiet start is whole.
    if (!this.#started) this.#fragment = false;
    if (this.#rowCount === this.#profile.rows && this.#lineBytes === 0) {
      this.#endRows();
      this.#adrift = true;
    }
  }

  #append(byte: number): void {
    if (this.#lineBytes < this.#line.length) this.#line[this.#lineBytes++] = byte;
    else {
      if (!this.#fragment) this.#listener.bad(`a line longer than ${this.#line.length} bytes`, this.#line);
      this.#listener.skipped(this.#lineBytes + 1);
      this.#lineBytes = 0;
      this.#fragment = true;
    }
  }

  #endLine(): void {
    const { rows, cols } = this.#profile;
    const line = this.#line.subarray(0, this.#lineBytes);
    const text = line.toString("latin1");
    const values = this.#fragment ? undefined : parseNumbers(text);
    const wasFragment = this.#fragment;
    this.#lineBytes = 0;
    this.#fragment = false;

    if (values?.length === cols && rows > 1) {
      this.#addRow(values, text);
      return;
    }
    this.#endRows();
    if (values?.length === rows * cols) {
      this.#listener.frame(toCells(values));
      return;
    }
    this.#listener.skipped(line.length);
    if (values && values.length > 0) {
      const expected = rows > 1 ? `${cols} (a row) or ${rows * cols} (a frame)` : `${cols}`;
      this.#listener.bad(`a line of ${values.length} values where ${expected} were expected`, line);
    } else if (!values && !wasFragment && !isCaption(text)) this.#listener.bad("noise", line);
  }

  #addRow(values: readonly number[], text: string): void {
    const { rows, cols } = this.#profile;
    if (this.#rowCount < rows) this.#rowValues.set(values, this.#rowCount * cols);
    this.#rowCount++;
    this.#rowBytes += text.length;
    this.#previousLine = text;
    if (this.#rowCount > rows || (this.#adrift && this.#rowCount === rows)) {
      this.#dropRows(`more than ${rows} rows with no blank line or caption between them`);
      this.#adrift = true;
    }
  }

  #endRows(): void {
    const { rows } = this.#profile;
    if (this.#rowCount === rows) {
      this.#listener.frame(toCells(this.#rowValues));
      this.#rowCount = this.#rowBytes = 0;
    } else if (this.#rowCount > 0) this.#dropRows(`${this.#rowCount} rows where ${rows} were expected`);
    this.#adrift = false;
  }

  #dropRows(problem: string): void {
    this.#listener.bad(problem, Buffer.from(this.#previousLine, "latin1"));
    this.#listener.skipped(this.#rowBytes);
    this.#rowCount = this.#rowBytes = 0;
  }
}

function parseNumbers(text: string): number[] | undefined {
  const values: number[] = [];
  for (const token of text.split(SEPARATOR)) {
    if (token === "") continue;
    const value = Number(token);
    if (!NUMBER.test(token) || !Number.isFinite(value)) return undefined;
    values.push(value);
  }
  return values;
}

/** Many mats print a title or a legend with every frame. A line that is mostly numbers is a spoilt frame. */
function isCaption(text: string): boolean {
  const tokens = text.trim().split(SEPARATOR);
  const numbers = tokens.filter((token) => NUMBER.test(token)).length;
  return /^[\t -~]*$/.test(text) && numbers * 2 <= tokens.length;
}
