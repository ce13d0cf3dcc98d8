/** Finds the columns of a table that time and number its frames. */
import { FormatError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { type Dialect, isNumeric } from "../reading/csv-dialect.ts";
import {
  COMPACT_TIME,
  clockUsOf,
  DateReader,
  DayCounter,
  epochUsOf,
  spreadsheetUsOf,
  withDayNamed,
  withPlainClock,
} from "../reading/dates.ts";
import type { Description } from "../reading/imported-header.ts";
import type { Reading } from "../reading/reader.ts";
import { type TimeUnit, US_PER_TIME_UNIT } from "../reading/reading-options.ts";
import type { TableRow } from "./table-cells.ts";
import type { Layout } from "./table-layout.ts";

export interface Timing extends Pick<Description, "times" | "dates"> {
  /** The column that counts frames. */
  readonly counter: number | undefined;
  timeOf(row: TableRow): number | undefined;
}

const TIME_NAME =
  /time|date|elapsed|epoch|^(t|ts|millis|micros|ms|sec|seconds|zeit|temps|tiempo|tempo|tijd|tid|aika|czas|čas|время|时间|時間|시간)(?![a-z])/i;
/** Any other name, such as "contact time", may be a statistic's. */
const PLAIN_TIME_NAME = /^(time|date|elapsed|epoch|t$|ts$|t[\s_([])/i;
const COUNTER_NAME = /^(frame|seq|sample|index|no\b|nr\b|n$|#|$)/i;
const DATE_LIKE =
  /\d[-/.]\d+[-/.]\d|\d[-\s]\p{L}{3,}\.?,?[-\s]\d|\p{L}{3}\.? \d+,? \d{4}|\d{4}[年년]|^\/Date/u;

const UNIT_NAMES: readonly (readonly [RegExp, TimeUnit])[] = [
  [/ (ms|msecs?|milli\w*) /, "ms"],
  [/ ([uµμ]s|usecs?|micro\w*) /, "us"],
  [/ (ns|nano\w*) /, "ns"],
  [/ (s|secs?|seconds?) /, "s"],
  [/ (min|minutes?) /, "min"],
];

interface Column {
  readonly index: number;
  /** Undefined in a table with no heading. */
  readonly name: string | undefined;
  readonly texts: readonly string[];
}

export function timingOf(
  { heading, width, cellColumns, rows, sensorColumn }: Layout,
  dialect: Dialect,
  reading: Reading,
): Timing {
  const cells = new Set(cellColumns);
  const columns = Array.from({ length: width }, (_, index) => index)
    .filter((index) => !cells.has(index))
    .map(
      (index): Column => ({
        index,
        name: heading?.[index],
        texts: rows.map(({ fields }) => fields[index] ?? ""),
      }),
    );
  const numeric = columns.filter(({ texts }) => mostly(texts, isNumeric));
  const counter = numeric.find(({ name, texts }) => {
    const steps = texts.slice(1).map((text, index) => Number(text) - Number(texts[index]));
    return (
      COUNTER_NAME.test(name ?? "") && !TIME_NAME.test(name ?? "") && mostly(steps, (step) => step === 1)
    );
  });
  const otherNumeric = numeric.filter((each) => each !== counter);
  const found = fromText(columns, rows, reading) ?? fromNumbers(otherNumeric, rows, dialect, reading);
  const stamps = found?.stamps.filter(
    (_, row) => rows[row]?.fields[sensorColumn] === rows[0]?.fields[sensorColumn],
  );
  const isCoarse = stamps && mostly(stamps.slice(1), (stamp, index) => stamp === stamps[index]);
  const { hz } = reading.options;
  if (isCoarse && hz === undefined)
    reading.warn(
      "most frames have the time of the one before. Give their rate with --hz, and their --start.",
    );
  const timing = isCoarse && hz !== undefined ? undefined : found?.timing;
  const unread = found ? undefined : columns.find(({ name }) => /^(date|time)/i.test(name ?? ""));
  if (unread && hz === undefined)
    reading.warn(
      `the column "${previewText(unread.name ?? "")}" is not understood: "${previewText(unread.texts[0] ?? "")}".`,
    );
  return { times: "none", timeOf: () => undefined, ...timing, counter: counter?.index };
}

function mostly<Item>(items: readonly Item[], test: (item: Item, index: number) => boolean): boolean {
  return items.filter(test).length * 2 > items.length;
}

interface Times {
  readonly timing: Omit<Timing, "counter">;
  /** As the sample's rows write them. */
  readonly stamps: readonly string[];
}

/** A date and time in one column or two, or a time of day alone. */
function fromText(
  columns: readonly Column[],
  rows: readonly TableRow[],
  reading: Reading,
): Times | undefined {
  const dated = columns.filter(({ texts }) =>
    mostly(texts, (text) => DATE_LIKE.test(text) || COMPACT_TIME.test(text)),
  );
  const whole = dated.find(({ texts }) =>
    mostly(texts, (text) => /\d:\d\d|^\/Date/.test(withPlainClock(text)) || COMPACT_TIME.test(text)),
  );
  const date = whole ?? dated[0] ?? columns.find(({ name }) => /^date/i.test(name ?? ""));
  const clock = columns.find(({ texts }) => mostly(texts, (text) => clockUsOf(text) !== undefined));
  const half = columns.find(
    ({ index, texts }) => index - 1 === clock?.index && mostly(texts, (text) => /^[ap]m$/i.test(text)),
  );
  const parts = (whole ? [date] : [date, clock, half]).filter((column) => column !== undefined);
  const textOf = (fields: readonly string[]): string =>
    parts.map(({ index }) => withDayNamed(fields[index] ?? "")).join(" ");
  const sample = rows.map(({ fields }) => textOf(fields));
  if (!whole && !clock) return undefined;

  // A reader follows the times that it is given, so the trial has one of its own.
  const [trial, dates] = [new DateReader(reading), new DateReader(reading)];
  const days = new DayCounter();
  for (const reader of [trial, dates]) reader.learn(date?.texts ?? []);
  if (date && !mostly(sample, (text) => trial.read(text) !== undefined)) return undefined;
  const timing: Times["timing"] = {
    times: date ? "dated" : "elapsed",
    dates,
    timeOf({ fields }) {
      const timeUs = date ? dates.read(textOf(fields)) : days.read(textOf(fields));
      if (timeUs === undefined) throw new FormatError(`"${previewText(textOf(fields))}" is not a time`);
      return timeUs;
    },
  };
  return { timing, stamps: sample };
}

function fromNumbers(
  columns: readonly Column[],
  rows: readonly TableRow[],
  dialect: Dialect,
  reading: Reading,
): Times | undefined {
  const { timeUnit, hz } = reading.options;
  const valuesOf = ({ index }: Column): number[] =>
    rows.map(({ fields, number }) => dialect.number(fields[index] ?? "", number)).filter(Number.isFinite);
  // With no heading, only the first of the columns can be told from a statistic that happens to rise.
  const runsOn = (each: Column, place: number): boolean => {
    const values = valuesOf(each);
    if (each.name === undefined)
      return place === 0 && values.every((value, index) => value > (values[index - 1] ?? -1));
    const falls = mostly(values.slice(1), (value, index) => value < (values[index] ?? 0));
    return TIME_NAME.test(each.name) && !falls && (values.length === 1 || new Set(values).size > 1);
  };
  const column = columns.find(({ name }) => PLAIN_TIME_NAME.test(name ?? "")) ?? columns.find(runsOn);
  if (!column) return undefined;
  const values = valuesOf(column);
  const [first = 0] = values;
  const words = ` ${(column.name ?? "")
    .replace(/([a-z])([A-Z])/g, "$1 $2")
    .toLowerCase()
    .replace(/[^\p{L}]+/gu, " ")} `;
  let unit = timeUnit ?? UNIT_NAMES.find(([name]) => name.test(words))?.[1];
  const isEpoch =
    epochUsOf(first) !== undefined &&
    (!unit || epochUsOf(first) === Math.round(first * US_PER_TIME_UNIT[unit]));
  // The years 1995 to 2063, to a finer fraction than anyone writes seconds.
  const isSpreadsheet =
    !unit && first > 35_000 && first < 60_000 && column.texts.some((text) => /[.,]\d{7}/.test(text));
  if (!unit && !isEpoch && !isSpreadsheet) {
    if (hz !== undefined) return undefined;
    const stepsByOne = values.every((value, index) => value - (values[index - 1] ?? value) <= 1);
    unit = values.every(Number.isInteger) && !stepsByOne ? "ms" : "s";
    const name =
      column.name === undefined ? `column ${column.index + 1}` : `the column "${previewText(column.name)}"`;
    reading.warn(
      `${name} has no unit, and is read as a time in ${unit}. Settle it with --time-unit, or give --hz.`,
    );
  }
  const usPerUnit = unit && US_PER_TIME_UNIT[unit];
  const timing: Times["timing"] = {
    times: isEpoch || isSpreadsheet ? "dated" : "elapsed",
    dates: { guessed: false, local: isSpreadsheet },
    timeOf({ fields, number }) {
      const text = fields[column.index] ?? "";
      const value = dialect.number(text, number);
      const timeUs = usPerUnit ? value * usPerUnit : (isSpreadsheet ? spreadsheetUsOf : epochUsOf)(value);
      if (timeUs === undefined || Number.isNaN(timeUs))
        throw new FormatError(`"${previewText(text)}" is not a time`);
      return timeUs;
    },
  };
  return { timing, stamps: column.texts };
}
