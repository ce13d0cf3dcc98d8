/**
 * The pictures of a novel emed listing. Each has a page, or several if it is too large for one. A page has
 * some header lines, a line of column numbers, and numbered rows; its last row and column may be forces.
 */
import { FormatError, orFormatError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { previewText } from "../../core/preview.ts";
import { bareText, type Dialect, unpadded } from "../reading/csv-dialect.ts";
import type { Line } from "../reading/text-file.ts";

export interface Row {
  /** Its number on the platform, and that of its first cell. */
  readonly row: number;
  readonly col: number;
  readonly values: readonly number[];
  readonly forceN: number | undefined;
}

export interface Picture {
  readonly number: number;
  readonly line: number;
  readonly rows: Row[];
  cells: number;
  fault?: { readonly line: number; readonly problem: string };
}

export const NUMBERED = /^[\s",;|]*\d/;

export class PictureReader {
  /** The lines above the first picture. */
  readonly header: string[] = [];
  readonly #dialect: Dialect;
  readonly #onPicture: (picture: Picture) => void;
  #picture: Picture | undefined;
  /** On a page of mean or peak values, and between pages, there is none. */
  #page: { columns?: number[]; hasForce?: boolean; lastRow?: number } | undefined;

  constructor(dialect: Dialect, onPicture: (picture: Picture) => void) {
    this.#dialect = dialect;
    this.#onPicture = onPicture;
  }

  read({ number: line, text }: Line): void {
    if (NUMBERED.test(text)) {
      if (this.#picture && !this.#picture.fault) this.#readNumbers(this.#picture, text, line);
      return;
    }
    const [, digits] = /Pict\W{0,2}No\W*(\d+)/i.exec(text) ?? [];
    if (digits && !/\bM[VP]P\b/i.test(text)) {
      if (this.#picture?.number !== Number(digits)) {
        this.finish();
        this.#picture = { number: Number(digits), line, rows: [], cells: 0 };
      }
      this.#page = {};
    } else if (/^\W*(page\W+\d|force\W+\d)|\bM[VP]P\b/i.test(text)) this.#page = undefined;
    else if (!this.#picture && this.header.length < 50) this.header.push(bareText(text).replace(/\s+/g, " "));
  }

  finish(): void {
    if (this.#picture) this.#onPicture(this.#picture);
  }

  #readNumbers(picture: Picture, text: string, line: number): void {
    const page = this.#page;
    if (!page) return;
    const all = unpadded(this.#dialect.fields(text));
    const fields = all.slice(all.findIndex(Boolean));
    const fault = orFormatError(() => {
      if (!page.columns) {
        page.hasForce = /^force/i.test(fields.at(-1) ?? "");
        page.columns = fields.slice(0, page.hasForce ? -1 : undefined).map(Number);
        if (!page.columns.every((col, index, [first = 0]) => Number.isInteger(col) && col === first + index))
          throw new FormatError("the page does not start with its column numbers");
        return;
      }
      const { columns, hasForce, lastRow } = page;
      const [row = 0, ...values] = fields.map((field) => {
        // A blank is a cell with no load.
        const value = field === "" ? 0 : this.#dialect.number(field, line);
        if (Number.isNaN(value)) throw new FormatError(`"${previewText(field)}" is not a number`);
        return value;
      });
      const forceN = hasForce ? values.pop() : undefined;
      if (values.length !== columns.length)
        throw new FormatError(`a row of ${values.length} values on a page of ${columns.length} columns`);
      if (!Number.isInteger(row) || Math.abs(row - (lastRow ?? row - 1)) !== 1)
        throw new FormatError(`row ${row} follows row ${lastRow}`);
      picture.cells += values.length;
      if (picture.cells > LIMITS.cellsPerFrame)
        throw new FormatError(`more than ${LIMITS.cellsPerFrame} cells`);
      picture.rows.push({ row, col: columns[0] ?? 0, values, forceN });
      page.lastRow = row;
    });
    if (fault) picture.fault = { line, problem: fault.message };
  }
}
