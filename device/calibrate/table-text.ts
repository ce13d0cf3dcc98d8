/** Reads a table from counts to pressure, as a spreadsheet saves it or a person types it. */
import * as v from "valibot";
import { FormatError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { KPA_PER_UNIT, type PressureUnit, type Table } from "../../core/recording/calibration.ts";
import { parseJson, validate } from "../../core/validate.ts";

export interface ImportedTable {
  readonly table: Table;
  readonly unit: PressureUnit;
}

/** A longer name comes before one that it holds. */
const UNIT_NAMES: readonly (readonly [name: RegExp, kPa: number])[] = [
  [/mm ?hg/i, KPA_PER_UNIT.mmHg],
  [/k(ilo)?[ _-]?pa/i, KPA_PER_UNIT.kPa],
  [/(?<![a-z])psi(?![a-z])/i, KPA_PER_UNIT.psi],
  [/(?<![a-z])n ?\/ ?cm/i, KPA_PER_UNIT["N/cm2"]],
  [/(?<![a-z]|\b[a-z][ _-])pa(?![a-z])/i, KPA_PER_UNIT.Pa],
];

const COUNTS_NAME = /count|raw|adc|digital|reading/i;
const NUMBER = /^[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?$/i;
const MAY_BE_GROUPED = /^[-+]?[1-9]\d{0,2}[.,]\d{3}$/;

interface Row {
  readonly line: number;
  readonly fields: readonly string[];
  /** Spreadsheets use semicolons where a comma is the decimal mark, and so a point may mark thousands. */
  readonly hasSemicolons: boolean;
}

/** `unit` is that of a table whose header names none, and otherwise the one to convert it to. */
export function parseTable(text: string, unit: PressureUnit | undefined): ImportedTable {
  const { points, kPaPerUnit } = text.trimStart().startsWith("{") ? fromJson(text) : fromColumns(text);
  if (points.length < 2) throw new FormatError("needs two or more rows, each of counts and a pressure.");
  const wanted = unit ?? (kPaPerUnit === KPA_PER_UNIT.mmHg ? "mmHg" : kPaPerUnit && "kPa");
  if (!wanted) throw new FormatError("no column's name says kPa or mmHg. Give the table's unit with --unit.");
  const factor = (kPaPerUnit ?? KPA_PER_UNIT[wanted]) / KPA_PER_UNIT[wanted];
  const table = points
    .map(
      ([counts, pressure]) =>
        [counts, factor === 1 ? pressure : Number((pressure * factor).toPrecision(6))] as const,
    )
    .sort((a, b) => a[0] - b[0]);

  for (const [index, [counts, pressure]] of table.entries()) {
    const [earlierCounts, earlierPressure = -Infinity] = table[index - 1] ?? [];
    if (counts === earlierCounts) throw new FormatError(`has two rows for ${counts} counts.`);
    if (pressure < earlierPressure) {
      throw new FormatError(
        `the pressure falls at ${counts} counts. If the mat's counts fall under load, set invert in its profile.`,
      );
    }
  }
  return { table, unit: wanted };
}

const conversionSchema = v.object({
  conversionTable: v.array(
    v.object({ digitalValue: v.number("must be a number"), mmHgValue: v.number("must be a number") }),
  ),
});

const documentSchema = v.object({
  calibrationConfiguration: v.object({
    calibrationTable: conversionSchema,
    customCalibrationTable: v.nullish(conversionSchema),
  }),
});

/** The table in a recording that .NET pressure-map software saved. */
function fromJson(text: string): { points: Table; kPaPerUnit: number } {
  const saved = validate(
    documentSchema,
    parseJson(text, "it"),
    "not a saved recording",
  ).calibrationConfiguration;
  const custom = saved.customCalibrationTable?.conversionTable;
  const rows = custom?.length ? custom : saved.calibrationTable.conversionTable;
  return { points: rows.map((row) => [row.digitalValue, row.mmHgValue]), kPaPerUnit: KPA_PER_UNIT.mmHg };
}

function fromColumns(text: string): { points: Table; kPaPerUnit: number | undefined } {
  const rows = rowsOf(text);
  const { nameRows, data } = splitAtData(rows);
  if (data.length === 0) return { points: [], kPaPerUnit: undefined };
  const used = [
    ...new Set(data.flatMap(({ fields }) => [...fields.keys()].filter((column) => fields[column]))),
  ].sort((a, b) => a - b);
  const nameOf = (column: number): string => nameRows.map(({ fields }) => fields[column] ?? "").join(" ");
  const unitOf = (column: number): number | undefined =>
    UNIT_NAMES.find(([name]) => name.test(nameOf(column)))?.[1];

  const named = used.find((column) => unitOf(column) !== undefined);
  const counted = used.find((column) => column !== named && COUNTS_NAME.test(nameOf(column)));
  const countsColumn = counted ?? (used.length === 2 ? used.find((column) => column !== named) : undefined);
  const pressureColumn =
    named ?? (used.length === 2 ? used.find((column) => column !== countsColumn) : undefined);
  if (countsColumn === undefined || pressureColumn === undefined) {
    throw new FormatError(
      `has ${used.length === 1 ? "1 column" : `${used.length} columns`}. Name one "counts" and one "kPa" or "mmHg", in a row above them.`,
    );
  }
  const width = Math.max(...nameRows.map(({ fields }) => fields.length));
  const wide = data.find(({ fields }) => nameRows.length > 0 && fields.slice(width).some(Boolean));
  if (wide)
    throw new FormatError(
      `line ${wide.line}: has more values than there are names. Is a comma both the separator and the decimal mark?`,
    );
  const [counts = [], pressures = []] = [countsColumn, pressureColumn].map((column) =>
    numbersIn(data, column, column === countsColumn),
  );
  return {
    points: counts.map((count, index) => [count, pressures[index] as number]),
    kPaPerUnit: unitOf(pressureColumn),
  };
}

/** Titles are left out. Names may take two rows, with the units under them. */
function splitAtData(rows: readonly Row[]): { nameRows: Row[]; data: Row[] } {
  const numbers = ({ fields }: Row): number =>
    fields.filter((field) => /^\W?\d[\d\W]*(e\W?\d+)?$/i.test(field)).length;
  const isNames = (row: Row): boolean => numbers(row) === 0 && row.fields.filter(Boolean).length > 1;
  const firstFull = rows.findIndex((row) => numbers(row) > 1);
  const names = rows.findLastIndex((row, index) => (firstFull === -1 || index < firstFull) && isNames(row));
  // A row with only one number is a fault to report if it comes under the names, and a title if there are none.
  const start = names === -1 ? firstFull : rows.findIndex((row, index) => index > names && numbers(row) > 0);
  if (start === -1) return { nameRows: [], data: [] };
  const above = rows[names - 1];
  const isUnits = above && isNames(above) && above.fields.some((field) => COUNTS_NAME.test(field));
  return {
    nameRows: names === -1 ? [] : rows.slice(isUnits ? names - 1 : names, start),
    data: rows.slice(start),
  };
}

function rowsOf(text: string): Row[] {
  const lines = text
    .split("\n")
    .map((line, index) => ({ line: index + 1, text: line }))
    .filter(({ text: line }) => !/^\s*(#|sep=)/.test(line));
  const numeric = lines
    .filter(({ text: line }) => /^\W*\d/.test(line))
    .map(({ text: line }) => line.replace(/"[^"]*"/g, "0"));
  const separator = ["\t", ";", "|", ","].find(
    (each) => numeric.filter((line) => line.trim().includes(each)).length > numeric.length / 2,
  );
  // Outside quotes, an even number of them is still to come.
  const splitter = new RegExp(`${separator ? `[${separator}]` : " +(?![([])"}(?=(?:[^"]*"[^"]*")*[^"]*$)`);
  return lines
    .map(({ line, text: whole }) => ({
      line,
      hasSemicolons: separator === ";",
      fields: (separator ? whole : whole.trim()).split(splitter).map((field) =>
        field
          .trim()
          .replace(/^"(.*)"$/, "$1")
          .trim(),
      ),
    }))
    .filter(({ fields }) => fields.some(Boolean));
}

function numbersIn(rows: readonly Row[], column: number, isCounts: boolean): number[] {
  const texts = rows.map(({ fields }) => fields[column] ?? "");
  const pointIsDecimal = !rows.some(
    ({ fields, hasSemicolons }) => hasSemicolons || fields.join(" ").includes(","),
  );
  return rows.map(({ line }, index) => {
    const text = texts[index] as string;
    if (!NUMBER.test(text))
      throw new FormatError(`line ${line}: "${previewText(text)}" is not a plain number.`);
    const mark = text.includes(",") ? "," : ".";
    // Another value with the same mark, that cannot be a thousands mark, settles it.
    const isDecimalMark = texts.some((other) => other.includes(mark) && !MAY_BE_GROUPED.test(other));

    const usual = mark === "." && !isCounts && pointIsDecimal;
    if (MAY_BE_GROUPED.test(text) && !isDecimalMark && !usual) {
      throw new FormatError(
        `line ${line}: "${text}" could be thousands or a fraction. Write it with no thousands mark, or with a fourth decimal.`,
      );
    }
    return Number(text.replace(",", "."));
  });
}
