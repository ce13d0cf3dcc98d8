/** Finds where a table's frames start, and which of its columns are cells. */
import { type Unit, unitNamed } from "../../core/calibration.ts";
import { UsageError } from "../../core/errors.ts";
import type { Size } from "../../core/frame.ts";
import { LIMITS } from "../../core/limits.ts";
import { previewText } from "../../core/preview.ts";
import { isNumeric, unpadded } from "./dialect.ts";
import type { Reading } from "./reading.ts";

export interface TableRow {
  readonly number: number;
  readonly fields: readonly string[];
}

export interface Layout {
  /** The lines above it are titles and headings. */
  readonly firstLine: number;
  readonly heading: readonly string[] | undefined;
  readonly width: number;
  readonly size: Size;
  /** The column of each cell, row by row, or -1 for one that the table leaves out. */
  readonly cellColumns: readonly number[];
  readonly unit: Unit | undefined;
  /** The rows of the sample that have the full width. */
  readonly rows: readonly TableRow[];
}

const CELL_NAME = /^(?:[a-z]+[ _.-])?r(?:ow)?[ _]?(\d+)[ _,.-]?c(?:ol(?:umn)?)?[ _]?(\d+)(?![\d.])/i;
const NOT_A_CELL = /^(frame|time|date|seq|index|sum|total|mean|av(era)?g|min|max|peak|label|note|comment)/i;

/** More than this before the cells, in a table with no heading, is a wrong size rather than statistics. */
const MAX_UNNAMED_COLUMNS = 16;

export function numbersIn(fields: readonly string[]): number {
  return fields.filter(isNumeric).length;
}

export function layoutOf(sample: readonly TableRow[], reading: Reading): Layout {
  const most = Math.max(0, ...new Set(sample.map(({ fields }) => numbersIn(fields))));
  const isWide = ({ fields }: TableRow): boolean =>
    numbersIn(fields) * 2 > most && !fields.some((field) => CELL_NAME.test(field));
  const wide = sample.filter(isWide);
  const numbered = isNumberedHeading(wide) ? wide.shift() : undefined;
  const [first] = wide;
  if (
    !first ||
    (most < 2 &&
      !sample.some(({ fields }) => fields.some((field) => CELL_NAME.test(field))) &&
      reading.options.rows !== 1)
  ) {
    const start = previewText(sample[0]?.fields.join(" ") ?? "");
    throw new UsageError(
      `is in no format that matlink reads: it has no rows of numbers, and starts "${start}".`,
    );
  }
  if (numbered && numbersIn(numbered.fields) === unpadded(numbered.fields).length && numbered.fields[0])
    reading.warn(
      `line ${numbered.number} counts up from ${numbered.fields[0]}, so it is read as a heading, not a frame.`,
    );

  const usualWidth = commonest(wide.map(({ fields }) => unpadded(fields).length));
  const above = sample.filter(({ number }) => number < first.number);
  const headingRow = numbered ?? headingAmong(above, usualWidth);
  const heading = headingRow && unpadded(headingRow.fields);
  // R leaves out the heading of its row names.
  if (
    heading?.length === usualWidth - 1 &&
    heading.every(Boolean) &&
    rises(wide, 0) &&
    !NOT_A_CELL.test(heading[0] ?? "")
  )
    heading.unshift("");
  const width =
    heading && wide.some(({ fields }) => hasWidth(fields, heading.length)) ? heading.length : usualWidth;
  if (heading && heading.length !== width && heading.some((name) => CELL_NAME.test(name)))
    throw new UsageError(
      `line ${headingRow?.number}: the heading has ${heading.length} columns, and the rows have ${width}.`,
    );
  const names = heading?.length === width ? heading : undefined;
  const rows = wide.filter(({ fields }) => hasWidth(fields, width));
  const cells = (names && namedCells(names, reading)) ?? countedCells(names, width, rows, reading);
  // A serial log may start in the middle of a frame, which is damage and not a title.
  const torn = above.find(
    ({ number, fields }) =>
      number > (headingRow?.number ?? 0) &&
      fields.length > 1 &&
      numbersIn(fields) === unpadded(fields).length &&
      !numbered,
  );
  const cellColumn = cells.cellColumns.find((column) => column >= 0) ?? 0;
  return {
    firstLine: (torn ?? first).number,
    heading: names,
    width,
    ...cells,
    unit: unitIn(names?.[cellColumn], above, cellColumn),
    rows,
  };
}

/** Empty fields at the end may be padding, or columns with nothing to say. */
export function hasWidth(fields: readonly string[], width: number): boolean {
  return fields.length >= width && fields.every((field, index) => index < width || field === "");
}

function commonest(counts: readonly number[]): number {
  const tally = new Map<number, number>();
  for (const count of counts) tally.set(count, (tally.get(count) ?? 0) + 1);
  return [...tally].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 0;
}

/** A row of units may lie between the heading and the frames, but it repeats itself. */
function headingAmong(above: readonly TableRow[], width: number): TableRow | undefined {
  const distinct = ({ fields }: TableRow): number =>
    new Set(fields.filter((field) => field && !isNumeric(field))).size;
  const fitting = above.filter(
    (row) => distinct(row) * 2 > width || row.fields.some((field) => CELL_NAME.test(field)),
  );
  const misfit = ({ fields }: TableRow): number => Math.abs(unpadded(fields).length - width);
  return fitting.toReversed().sort((a, b) => misfit(a) - misfit(b) || distinct(b) - distinct(a))[0];
}

/** pandas and others name the cells 0, 1, 2 and so on. */
function isNumberedHeading([first, second]: readonly TableRow[]): boolean {
  const numbersOf = (row?: TableRow): number[] => row?.fields.filter(isNumeric).map(Number) ?? [];
  const counts = (numbers: number[]): boolean =>
    numbers.every((value, index) => value === (numbers[0] ?? 0) + index);
  const numbers = numbersOf(first);
  if (!first || !second) return false;
  // Words above numbers or times, with rising numbers after them, are a heading whatever those numbers are.
  const named = /^[a-z]|^$/i.test(first.fields[0] ?? "") && /^\d/.test(second.fields[0] ?? "");
  if (named)
    return numbers.every((value, index) => Number.isInteger(value) && value > (numbers[index - 1] ?? -1));
  return numbers.length >= 16 && (numbers[0] ?? 2) <= 1 && counts(numbers) && !counts(numbersOf(second));
}

function rises(rows: readonly TableRow[], column: number): boolean {
  const values = rows.map(({ fields }) => Number(fields[column]?.replace(",", ".")));
  return values.length > 1 && values.every((value, index) => value > (values[index - 1] ?? -Infinity));
}

type CellColumns = Pick<Layout, "size" | "cellColumns">;

function namedCells(heading: readonly string[], { options, warn }: Reading): CellColumns | undefined {
  const places = heading.flatMap((name, column) => {
    const [, row, col] = CELL_NAME.exec(name) ?? [];
    return row ? [{ row: Number(row), col: Number(col), column }] : [];
  });
  if (places.length === 0) return undefined;
  const base = places.every(({ row, col }) => row > 0 && col > 0) ? 1 : 0;
  const sideOf = (key: "row" | "col"): number =>
    places.reduce((side, place) => Math.max(side, place[key] + 1 - base), 0);
  const size = checked({ rows: sideOf("row"), cols: sideOf("col") });
  if ((options.rows ?? size.rows) !== size.rows || (options.cols ?? size.cols) !== size.cols)
    warn(`--rows and --cols are not used, since the heading makes it ${size.rows}×${size.cols}.`);
  const cellColumns = new Array<number>(size.rows * size.cols).fill(-1);
  for (const { row, col, column } of places) {
    const cell = (row - base) * size.cols + col - base;
    if (cellColumns[cell] !== -1)
      throw new UsageError(`has two columns for the cell "${previewText(heading[column] ?? "")}".`);
    cellColumns[cell] = column;
  }
  return { size, cellColumns };
}

function countedCells(
  heading: readonly string[] | undefined,
  width: number,
  rows: readonly TableRow[],
  { options, warn }: Reading,
): CellColumns {
  const { skipColumns } = options;
  const series = heading && skipColumns === undefined ? seriesIn(heading) : undefined;
  if (series) {
    const size = sizeFor(series.length, options);
    if (size.rows * size.cols === series.length) return { size, cellColumns: series };
    throw new UsageError(`${mismatch(series.length, size)}. Check --rows and --cols.`);
  }
  const isLabel = (column: number): boolean =>
    NOT_A_CELL.test(heading?.[column] ?? "") ||
    rows.every(
      ({ fields }) =>
        /[a-z]{2}|\d[-:/]\d/i.test(fields[column] ?? "") && !/^nan$/i.test(fields[column] ?? ""),
    );
  let [start, end] = [skipColumns ?? 0, width];
  while (skipColumns === undefined && start < end && isLabel(start)) start++;
  while (end > start && isLabel(end - 1)) end--;

  const size = sizeFor(end - start, options);
  const spare = end - start - size.rows * size.cols;
  const found = mismatch(end - start, size);
  if (spare < 0) throw new UsageError(`${found}. Check --rows and --cols.`);
  if (spare > 0 && skipColumns === undefined) {
    // A frame number or a time at the front is the sign that the spare columns are there.
    if (!heading && (spare > MAX_UNNAMED_COLUMNS || (start === 0 && !rises(rows, 0)))) {
      throw new UsageError(
        `${found}. Check --rows and --cols, or give --skip-columns: how many come before the cells.`,
      );
    }
    start += spare;
    if (spare > 1 || heading || !rises(rows, start - 1))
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
  // With two numbers in a name, nothing says which is the row, so the file's order holds.
  const numberOf = (column: number): number => Number(/^\D*(\d+)\D*$/.exec(heading[column] ?? "")?.[1] ?? 0);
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

/** From `R0C0 (kPa)` or `p1_kPa`, a row of units, or a title such as "pressure values in kPa". */
function unitIn(
  cellName: string | undefined,
  above: readonly TableRow[],
  cellColumn: number,
): Unit | undefined {
  const candidates = [
    /\d[\s_([]+([^\s_()[\]]+)[)\]]?$/.exec(cellName ?? "")?.[1],
    ...above.map(({ fields }) => fields[cellColumn]?.replace(/[()[\]]/g, "")),
    ...above.map(({ fields }) => /\b(?:units?|values in)[\s:=]+([^\s,;]+)/i.exec(fields.join(" "))?.[1]),
  ];
  return candidates.map((name) => unitNamed(name ?? "")).find(Boolean);
}
