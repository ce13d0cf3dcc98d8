import { toCells } from "../../core/recording/frame.ts";
import type { TextProfile } from "../profile/profile.ts";
import type { Framer, FramerListener } from "./framer.ts";
import { LineParser, NOT_DATA } from "./line-parser.ts";
import { MatCounter } from "./mat-counter.ts";

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;

/** The longest double with its separator and some padding. */
const MAX_BYTES_PER_CELL = 32;

/** More than a log line shows. */
const SAMPLE_VALUES = 32;

/**
 * A line is data only if every token is a number. A line of rows × cols values is a frame, and one
 * of `cols` values is a row. Any other line is a boundary, and `rows` rows between two boundaries
 * are a frame. One row more means that two half frames ran together, so none of them is used.
 */
export class TextFramer implements Framer {
  readonly #profile: TextProfile;
  readonly #listener: FramerListener;
  readonly #parser: LineParser;
  readonly #counter = new MatCounter();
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
  /** The mat's counter as it stood at the latest row. */
  #rowsCounter: number | undefined;
  /** A frame's time is that of its last row, though its boundary may be the next frame's title. */
  #bytesSinceRow = 0;

  constructor(profile: TextProfile, listener: FramerListener) {
    this.#profile = profile;
    this.#listener = listener;
    this.#parser = new LineParser(profile, profile.rows * profile.cols);
    this.#line = Buffer.alloc(1024 + profile.rows * profile.cols * MAX_BYTES_PER_CELL);
    this.#rowValues = new Float64Array(profile.rows * profile.cols);
  }

  push(chunk: Uint8Array): void {
    this.#started = true;
    this.#bytesSinceRow += chunk.length;
    for (let index = 0; index < chunk.length; index++) {
      const byte = chunk[index] as number;
      // LF, CRLF and a lone CR each end one line. So does CR CR LF, from a port that adds a CR,
      // which is why a second CR counts as a blank line only once something else has followed it.
      if (byte === CARRIAGE_RETURN) {
        if (this.#carriageReturns++ === 0) this.#endLine(chunk.length - index - 1);
        continue;
      }
      if (byte === LINE_FEED ? this.#carriageReturns === 0 : this.#carriageReturns > 1)
        this.#endLine(chunk.length - index - 1);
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

  expectReply(): void {
    this.#endRows();
    this.#listener.skipped(this.#lineBytes);
    this.#lineBytes = 0;
    this.#fragment = false;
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

  #endLine(laterBytes: number): void {
    const { rows, cols } = this.#profile;
    const length = this.#lineBytes;
    const wasFragment = this.#fragment;
    const count = wasFragment ? NOT_DATA : this.#parser.parse(this.#line, length);
    this.#lineBytes = 0;
    this.#fragment = false;

    if (count === cols && rows > 1) {
      this.#addRow(length);
      this.#bytesSinceRow = laterBytes;
      return;
    }
    this.#endRows();
    if (count === rows * cols) {
      this.#emit(this.#parser.values, this.#parser.counter, laterBytes);
      return;
    }
    this.#listener.skipped(length);
    if (count === 0 || wasFragment) return;
    const line = this.#line.subarray(0, length);
    if (count > 0) {
      const expected = rows > 1 ? `${cols} (a row) or ${rows * cols} (a frame)` : `${cols}`;
      this.#listener.bad(`a line of ${count} values where ${expected} were expected`, line);
    } else if (!this.#parser.isCaption(line.toString())) this.#listener.bad("noise", line);
  }

  #addRow(lineBytes: number): void {
    const { rows, cols } = this.#profile;
    for (let col = 0; col < cols && this.#rowCount < rows; col++) {
      this.#rowValues[this.#rowCount * cols + col] = this.#parser.values[col] as number;
    }
    this.#rowCount++;
    this.#rowBytes += lineBytes;
    this.#rowsCounter = this.#parser.counter;
    if (this.#rowCount > rows || (this.#adrift && this.#rowCount === rows)) {
      this.#dropRows(`more than ${rows} rows with no blank line or caption between them`);
      this.#adrift = true;
    }
  }

  #endRows(): void {
    const { rows } = this.#profile;
    if (this.#rowCount === rows) {
      this.#rowCount = this.#rowBytes = 0;
      this.#emit(this.#rowValues, this.#rowsCounter, this.#bytesSinceRow);
    } else if (this.#rowCount > 0) this.#dropRows(`${this.#rowCount} rows where ${rows} were expected`);
    this.#adrift = false;
  }

  #emit(values: Float64Array, counter: number | undefined, laterBytes: number): void {
    const lost = counter === undefined ? 0 : this.#counter.missedBefore(counter);
    if (lost > 0) this.#listener.lost(lost);
    this.#listener.frame(toCells(values), laterBytes);
  }

  #dropRows(problem: string): void {
    const firstValues = this.#rowValues.subarray(0, Math.min(this.#profile.cols, SAMPLE_VALUES));
    this.#listener.bad(problem, Buffer.from(firstValues.join(" ")));
    this.#listener.skipped(this.#rowBytes);
    this.#rowCount = this.#rowBytes = 0;
  }
}
