/** Finds where a table's frames start, its heading and its width. */

import { UsageError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { type Unit, unitNamed } from "../../core/recording/calibration.ts";
import { isNumeric, unpadded } from "../reading/csv-dialect.ts";
import type { Reading } from "../reading/reader.ts";
import {
  type CellColumns,
  cellColumnsOf,
  hasCellNames,
  NOT_A_CELL,
  rises,
  type TableRow,
} from "./table-cells.ts";

export interface Layout extends CellColumns {
  /** The lines above it are titles and headings. */
  readonly firstLine: number;
  readonly heading: readonly string[] | undefined;
  readonly width: number;
  readonly unit: Unit | undefined;
  /** -1 if there is none. */
  readonly sensorColumn: number;
  /** The rows of the sample that have the full width. */
  readonly rows: readonly TableRow[];
}

export function numbersIn(fields: readonly string[]): number {
  return fields.filter(isNumeric).length;
}

function isAllNumbers(fields: readonly string[]): boolean {
  return numbersIn(fields) === unpadded(fields).length;
}

export function layoutOf(sample: readonly TableRow[], reading: Reading): Layout {
  const most = Math.max(0, ...new Set(sample.map(({ fields }) => numbersIn(fields))));
  const isWide = ({ fields }: TableRow): boolean => numbersIn(fields) * 2 > most && !hasCellNames(fields);
  const wide = sample.filter(isWide);
  const numbered = isNumberedHeading(wide) ? wide.shift() : undefined;
  const [first] = wide;
  const mayBeOneCell = reading.options.rows === 1 || sample.some(({ fields }) => hasCellNames(fields));
  if (!first || (most < 2 && !mayBeOneCell)) {
    const start = previewText(sample[0]?.fields.join(" ") ?? "");
    throw new UsageError(
      `is in no format that matlink reads: it has no rows of numbers, and starts "${start}".`,
    );
  }
  if (numbered && isAllNumbers(numbered.fields) && numbered.fields[0])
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
  if (heading && heading.length !== width && hasCellNames(heading))
    throw new UsageError(
      `line ${headingRow?.number}: the heading has ${heading.length} columns, and the rows have ${width}.`,
    );
  const names = heading?.length === width ? heading : undefined;
  const rows = wide.filter(({ fields }) => hasWidth(fields, width));
  const cells = cellColumnsOf(names, width, rows, reading);
  // A serial log may start in the middle of a frame, which is damage and not a title.
  const torn = above.find(
    ({ number, fields }) =>
      number > (headingRow?.number ?? 0) && fields.length > 1 && isAllNumbers(fields) && !numbered,
  );
  const cellColumn = cells.cellColumns.find((column) => column >= 0) ?? 0;
  const sensorColumn = columnNamed(names, /^(sensor|foot)$/i);
  return {
    firstLine: (torn ?? first).number,
    heading: names,
    width,
    ...cells,
    sensorColumn: sensorColumn === -1 ? columnNamed(names, /^device$/i) : sensorColumn,
    unit: unitIn(names?.[cellColumn], above, cellColumn),
    rows,
  };
}

/** -1 if there is none. */
export function columnNamed(heading: Layout["heading"], name: RegExp): number {
  return heading?.findIndex((each) => name.test(each)) ?? -1;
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
  const fitting = above.filter((row) => distinct(row) * 2 > width || hasCellNames(row.fields));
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
  // They may start again at 1, as for a second insole.
  const follows = (value: number, last = -1): boolean =>
    value > last || (value === 1 && last > 1 && numbers[0] === 1);
  if (named)
    return numbers.every((value, index) => Number.isInteger(value) && follows(value, numbers[index - 1]));
  return numbers.length >= 16 && (numbers[0] ?? 2) <= 1 && counts(numbers) && !counts(numbersOf(second));
}

/** From `R0C0 (kPa)` or `p1_kPa`, a row of units, or a title such as "pressure values in kPa". */
function unitIn(
  cellName: string | undefined,
  above: readonly TableRow[],
  cellColumn: number,
): Unit | undefined {
  const candidates = [
    /\d[\s_([]+([^_()[\]]+)[)\]]?$/.exec(cellName?.normalize("NFKC") ?? "")?.[1],
    ...above.map(({ fields }) => fields[cellColumn]?.replace(/[()[\]]/g, "")),
    ...above.map(({ fields }) => /\b(?:units?|values in)[\s:=]+([^\s,;]+)/i.exec(fields.join(" "))?.[1]),
    ...above.map(({ fields }) => /^pressures?\s*[([](.+?)[)\]]\s*$/i.exec(fields.join(" "))?.[1]),
  ];
  return candidates.map((name) => unitNamed(name ?? "")).find(Boolean);
}
