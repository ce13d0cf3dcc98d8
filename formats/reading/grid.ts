import { FormatError, orFormatError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { type Cells, type Size, toCells } from "../../core/recording/frame.ts";
import { type Dialect, unpadded } from "./csv-dialect.ts";
import type { EntryAssembler } from "./entry-assembler.ts";
import type { Line } from "./text-file.ts";

/** How exports mark a place in the grid that has no sensor. */
const ABSENT = /^(b|nan|n\/?a|null|-)?$/i;

export interface GridFrame {
  readonly cells: Cells;
  /** Their values are 0. */
  readonly absentCells: readonly number[];
}

export interface CellsRead {
  readonly values: number[];
  readonly absentCells: number[];
}

/** Adds fields to the cells of a frame. */
export function readCells(fields: readonly string[], dialect: Dialect, line: number, into: CellsRead): void {
  for (const field of fields) {
    const value = dialect.number(field, line);
    if (Number.isNaN(value)) {
      if (!ABSENT.test(field)) throw new FormatError(`"${previewText(field)}" is not a number`);
      into.absentCells.push(into.values.length);
    }
    into.values.push(Number.isNaN(value) ? 0 : value);
  }
}

/** A header lists the absent cells once, so a frame that differs would be stored as what it is not. */
export function checkAbsent(found: readonly number[], wanted: readonly number[], { cols }: Size): void {
  const index = (found.length > wanted.length ? found : wanted).findIndex(
    (_, at) => found[at] !== wanted[at],
  );
  if (index === -1) return;
  const cell = Math.min(found[index] ?? Infinity, wanted[index] ?? Infinity);
  const state = cell === found[index] ? "has no value" : "has a value, but is absent from the other frames";
  throw new FormatError(
    `the cell in row ${Math.floor(cell / cols) + 1}, column ${(cell % cols) + 1} ${state}`,
  );
}

/** A frame that is written a row on each line. */
export class Grid {
  readonly #size: Size;
  readonly #dialect: Dialect;
  readonly #line: number;
  readonly #read: CellsRead = { values: [], absentCells: [] };
  #rows = 0;
  #fault: { line: number; problem: string } | undefined;

  constructor(size: Size, dialect: Dialect, line: number) {
    this.#size = size;
    this.#dialect = dialect;
    this.#line = line;
  }

  get isFull(): boolean {
    return this.#rows >= this.#size.rows;
  }

  addRow({ number, text }: Line): void {
    const { rows, cols } = this.#size;
    if (++this.#rows > rows || this.#fault) return;
    const fault = orFormatError(() => {
      const fields = this.#dialect.fields(text);
      const count = unpadded(fields).length;
      if (count !== cols) throw new FormatError(`a row of ${count} values in a frame of ${cols} columns`);
      readCells(fields.slice(0, cols), this.#dialect, number, this.#read);
    });
    if (fault) this.#fault = { line: number, problem: fault.message };
  }

  /** Hands the frame to `use` if it is whole, and otherwise reports it with the line at fault. */
  finish(out: EntryAssembler, use: (frame: GridFrame) => void): void {
    out.attempt(this.#fault?.line ?? this.#line, () => {
      if (this.#fault) throw new FormatError(this.#fault.problem);
      if (this.#rows !== this.#size.rows)
        throw new FormatError(`a frame of ${this.#rows} rows, not ${this.#size.rows}`);
      use({ cells: toCells(this.#read.values), absentCells: this.#read.absentCells });
    });
  }
}
