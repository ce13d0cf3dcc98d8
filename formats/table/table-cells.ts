/** Finds which of a table's columns are cells, and how they lie on the mat. */
import { UsageError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { previewText } from "../../core/preview.ts";
import type { Size } from "../../core/recording/frame.ts";
import type { Reading } from "../reading/reader.ts";

export interface TableRow {
  readonly number: number;
  readonly fields: readonly string[];
}

export interface CellColumns {
  readonly size: Size;
  /** The column of each cell, row by row, or -1 for one that the table leaves out. */
  readonly cellColumns: readonly number[];
}

const ROW = String.raw`r(?:ow)?[ _]?(\d+)`;
const COL = String.raw`c(?:ol(?:umn)?)?[ _]?(\d+)`;

/** Its groups are the row and the column, or else the column and the row. */
const CELL_NAME = new RegExp(
  String.raw`^(?:[a-z]+[ _.-])?(?:${ROW}[ _,.-]?${COL}|${COL}[ _,.-]?${ROW})(?![\d.])`,
  "i",
);
export const NOT_A_CELL =
  /^(frame|time|date|seq|index|sum|total|mean|av(era)?g|min|max|peak|label|note|comment)/i;

/** More than this before the cells, in a table with no heading, is a wrong size rather than statistics. */
const MAX_UNNAMED_COLUMNS = 16;

export function rises(rows: readonly TableRow[], column: number): boolean {
  const values = rows.map(({ fields }) => Number(fields[column]?.replace(",", ".")));
  return values.length > 1 && values.every((value, index) => value > (values[index - 1] ?? -Infinity));
}

/** Whether any field is a heading such as R0C0. */
export function hasCellNames(fields: readonly string[]): boolean {
  return fields.some((field) => CELL_NAME.test(field));
}

function namedCells(heading: readonly string[]): CellColumns | undefined {
  const places = heading.flatMap((name, column) => {
    const [, rowFirst, colSecond, colFirst, rowSecond] = CELL_NAME.exec(name) ?? [];
    const [row, col] = [rowFirst ?? rowSecond, colSecond ?? colFirst];
    return row ? [{ row: Number(row), col: Number(col), column }] : [];
  });
  if (places.length === 0) return undefined;
  const base = places.every(({ row, col }) => row > 0 && col > 0) ? 1 : 0;
  const sideOf = (key: "row" | "col"): number =>
    places.reduce((side, place) => Math.max(side, place[key] + 1 - base), 0);
  const size = checked({ rows: sideOf("row"), cols: sideOf("col") });
  const cellColumns = new Array<number>(size.rows * size.cols).fill(-1);
  for (const { row, col, column } of places) {
    const cell = (row - base) * size.cols + col - base;
    if (cellColumns[cell] !== -1)
      throw new UsageError(`has two columns for the cell "${previewText(heading[column] ?? "")}".`);
    cellColumns[cell] = column;
  }
  return { size, cellColumns };
}

export function cellColumnsOf(
  heading: readonly string[] | undefined,
  width: number,
  rows: readonly TableRow[],
  { options, warn }: Reading,
): CellColumns {
  const named = heading && namedCells(heading);
  if (named) return named;

  const { skipColumns } = options;
  const series = heading && skipColumns === undefined ? seriesIn(heading) : undefined;
  if (series) {
    const size = sizeFor(series.length, options);
    if (size.rows * size.cols === series.length) return { size, cellColumns: series };
    throw new UsageError(`${mismatch(series.length, size)}. Check --rows and --cols.`);
  }
  const isNumbered = (name = ""): boolean => /\d/.test(name);
  const mostAreNumbered = heading && heading.filter(isNumbered).length * 4 >= width * 3;
  const isLabel = (column: number): boolean =>
    NOT_A_CELL.test(heading?.[column] ?? "") ||
    (mostAreNumbered && !isNumbered(heading[column])) ||
    rows.every(
      ({ fields }) =>
        /[a-z]{2}|^[ac-z]$|\d[-:/_]\d/i.test(fields[column] ?? "") &&
        !/^(nan|na|null)$/i.test(fields[column] ?? ""),
    );
  let [start, end] = [skipColumns ?? 0, width];
  while (skipColumns === undefined && start < end && isLabel(start)) start++;
  while (end > start && isLabel(end - 1)) end--;

  const size = sizeFor(end - start, options);
  const spare = end - start - size.rows * size.cols;
  const found = mismatch(end - start, size);
  if (spare < 0 && end - start === size.cols)
    throw new UsageError(`${found}. If each line is one row of the mat, join a frame's rows into one line.`);
  if (spare < 0) throw new UsageError(`${found}. Check --rows and --cols.`);
  if (spare > 0 && skipColumns === undefined) {
    // A frame number, a time or nothing at the front is the sign that the spare columns are there.
    const isSpare = rises(rows, 0) || rows.every(({ fields }) => fields[0] === "");
    if (!heading && (spare > MAX_UNNAMED_COLUMNS || (start === 0 && !isSpare))) {
      throw new UsageError(
        `${found}. Check --rows and --cols, or give --skip-columns: how many come before the cells.`,
      );
    }
    start += spare;
    if (spare > 1 || heading || (start > 1 && !rises(rows, start - 1)))
      warn(`the first ${start} columns are taken not to be cells. If that is wrong, give --skip-columns.`);
  } else if (spare > 0)
    warn(`the last ${spare} columns are left out, as ${size.rows}×${size.cols} cells end before them.`);
  return { size, cellColumns: Array.from({ length: size.rows * size.cols }, (_, cell) => start + cell) };
}

function mismatch(count: number, { rows, cols }: Size): string {
  return `has ${count} values on a line, and ${rows}×${cols} is ${rows * cols}`;
}

/** The columns whose headings differ only in their numbers, such as p1 to p81, if they are most. */
function seriesIn(heading: readonly string[]): number[] | undefined {
  const stems = heading.map((name) => name.replace(/\d+/g, "#").toLowerCase());
  const numbered = stems.filter((stem) => stem.includes("#")).sort();
  const stem = numbered[numbered.length >> 1];
  const columns = [...stems.keys()].filter((column) => stems[column] === stem);
  if (columns.length * 2 <= stems.length || columns.length < numbered.length * 0.8) return undefined;
  const numberOf = (column: number): number => Number(/^\D*(\d+)\D*$/.exec(heading[column] ?? "")?.[1] ?? 0);
  // The file's order holds where a number comes twice, as for two insoles, or each name has two.
  if (new Set(columns.map(numberOf)).size < columns.length) return columns;
  return columns.sort((a, b) => numberOf(a) - numberOf(b));
}

function sizeFor(count: number, { rows, cols }: Reading["options"]): Size {
  if (rows && cols) return checked({ rows, cols });
  const other = count / (rows ?? cols ?? Number.NaN);
  if (Number.isInteger(other) && other > 0) return checked({ rows: rows ?? other, cols: cols ?? other });
  let side = Math.floor(Math.sqrt(count));
  while (side > 1 && count % side !== 0) side--;
  const example = side > 1 ? `, such as --rows ${count / side} --cols ${side}` : "";
  throw new UsageError(
    `has ${count} values on a line, and does not say how they lie on the mat. Give --rows and --cols${example}.`,
  );
}

function checked(size: Size): Size {
  if (size.rows * size.cols <= LIMITS.cellsPerFrame) return size;
  throw new UsageError(`${size.rows}×${size.cols} is more than ${LIMITS.cellsPerFrame} cells.`);
}
