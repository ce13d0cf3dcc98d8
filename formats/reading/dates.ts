/** Dates and times as Windows programs and spreadsheets write them. With no zone, a time is local. */
import { UsageError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { parseTime } from "../../core/recording/time.ts";
import { monthOf } from "./month-names.ts";
import type { Reading } from "./reader.ts";
import type { DateOrder } from "./reading-options.ts";

const CLOCK = /(?<![\d:])(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?\s*(?:([ap])\.?\s?m\b\.?)?/i;
const AFTER_CLOCK = /^\s*(z|utc|gmt)?\s*([-+]\d\d(?::?\d\d)?)?\s*(\d{4})?$/i;
const HAS_ZONE = /:\d\d[^-+]*(z|utc|gmt|[-+]\d\d:?\d*)( \d{4})?$/i;
const ALL_DIGITS_DATE = /^\D*(\d{1,2})([-/. ])\s?(\d{1,2})\2\s?(\d{4}|\d\d)\D*$/;

/** As scripts name files: 20260105_220000 or 2026-01-05_22-00-00. Longer runs of digits are Unix times. */
export const COMPACT_TIME =
  /^(?!\d{15})((?:19|20)\d\d)-?([01]\d)-?([0-3]\d)[_T -]?([0-2]\d)[-_]?([0-5]\d)[-_]?([0-5]\d)(?:[._-](\d+))?$/;

/** Chinese, Japanese and Korean put the half of the day before the clock. */
const HALF_FIRST = /(?:(上午|午前|오전|\bam)|下午|午後|오후|\bpm)\s*(\d{1,2}:\d[\d:.,]*)$/i;

/** Finnish and Danish put dots in the clock. Only a year before it tells it from a date. */
const DOTTED_CLOCK = /(?<=\d{4}(?:-\d\d-\d\d)?,? (?:klo |kl\. )?)(\d{1,2})\.(\d\d)\.(\d\d)(?=(?:[.,]\d+)?$)/;

/** JavaScript names the zone after its offset. */
const ZONE_NAME = /(?<=GMT[-+]\d{4}) \([^()]*\)$/;

/** With its clock as `CLOCK` knows it. Other text stays. */
export function withPlainClock(text: string): string {
  return text
    .replace(HALF_FIRST, (_, morning, clock) => `${clock} ${morning ? "am" : "pm"}`)
    .replace(DOTTED_CLOCK, "$1:$2:$3")
    .replace(ZONE_NAME, "");
}

/** Microseconds since midnight, of text that is a time of day with its seconds and nothing else. */
export function clockUsOf(given: string): number | undefined {
  const text = withPlainClock(given.trim());
  const match = CLOCK.exec(text);
  const clock = match?.[3] && match[0].trim() === text ? isoClockOf(match) : undefined;
  return clock === undefined ? undefined : parseTime(`1970-01-01T${clock}Z`);
}

function isoClockOf([, hours, minutes, seconds = "00", fraction = "0", half]: RegExpExecArray): string {
  const hour =
    half && Number(hours) <= 12 ? (Number(hours) % 12) + (/p/i.test(half) ? 12 : 0) : Number(hours);
  return `${String(hour).padStart(2, "0")}:${minutes}:${seconds}.${fraction}`;
}

const HOUR_US = 3600e6;
const DAY_US = 24 * HOUR_US;

/** Times of day with no date, counted on past midnight. */
export class DayCounter {
  #lastUs = 0;
  #days = 0;

  read(text: string): number | undefined {
    const clockUs = clockUsOf(text);
    if (clockUs === undefined) return undefined;
    if (clockUs < this.#lastUs - DAY_US / 2) this.#days++;
    this.#lastUs = clockUs;
    return clockUs + this.#days * DAY_US;
  }
}

const SPREADSHEET_DAY_OF_1970 = 25_569;

/** A spreadsheet counts days from the end of 1899, in local time. Its doubles are good to a millisecond. */
export function spreadsheetUsOf(days: number): number | undefined {
  const date = new Date(Math.round((days - SPREADSHEET_DAY_OF_1970) * 86_400_000));
  return Number.isNaN(date.getTime()) ? undefined : parseTime(date.toISOString().slice(0, -1));
}

/** A day that is written as a number, a spreadsheet's 46037 or 20260115, as 2026-01-15. Other text stays. */
export function withDayNamed(text: string): string {
  if (/^[345]\d{4}$/.test(text))
    return new Date((Number(text) - SPREADSHEET_DAY_OF_1970) * 86_400_000).toISOString().slice(0, 10);
  return text.replace(/^((?:19|20)\d\d)(\d\d)(\d\d)$/, "$1-$2-$3");
}

/** A Unix time from 2001 to 2096, whose size tells its unit, or the ticks of a .NET DateTime. */
export function epochUsOf(value: number): number | undefined {
  if (value > 6.3e17 && value < 6.7e17) return Math.round(value / 10 - 62_135_596_800e6);
  const usPerUnit = [1e6, 1000, 1, 0.001].find((us) => value * us >= 1e15 && value * us < 4e15);
  return usPerUnit && Math.round(value * usPerUnit);
}

/** Reads the dates of one file, which all have their day and month in one order. */
export class DateReader {
  /** Nothing told the order, so it was assumed, with a warning. */
  guessed = false;
  /** A time had no zone, and was taken to be in this machine's. */
  local = false;
  readonly #reading: Pick<Reading, "options" | "warn">;
  #order: DateOrder | undefined;
  #lastUs = -Infinity;

  constructor(reading: Pick<Reading, "options" | "warn">) {
    this.#reading = reading;
    this.#order = reading.options.dateOrder;
  }

  /** Takes the order from any of these dates that allows only one. */
  learn(texts: readonly string[]): void {
    for (const text of texts) {
      const [, first, mark, second, year] =
        ALL_DIGITS_DATE.exec(withPlainClock(text).replace(CLOCK, "")) ?? [];
      // Nobody puts the month first between dots. With a short year, 22/08/16 may also start with it.
      if (mark === "." || (Number(first) > 12 && year?.length === 4)) this.#order ??= "dmy";
      else if (Number(second) > 12 && Number(first) <= 12) this.#order ??= "mdy";
    }
  }

  /** Undefined if the text is no date. Give them in the file's order, which settles the hour that comes twice. */
  read(given: string): number | undefined {
    const text = withPlainClock(given.trim())
      .replace(COMPACT_TIME, "$1-$2-$3T$4:$5:$6.$7")
      .replace(/(?<=\d)\.$/, "");
    const timeUs = this.#parse(text);
    if (timeUs === undefined) return undefined;
    const isSecondTime =
      timeUs < this.#lastUs - 1e6 &&
      !HAS_ZONE.test(text) &&
      new Date(timeUs / 1000).getHours() === new Date((timeUs + HOUR_US) / 1000).getHours();
    this.#lastUs = timeUs + (isSecondTime ? HOUR_US : 0);
    return this.#lastUs;
  }

  #parse(text: string): number | undefined {
    const [, dotNetMs] = /^\/Date\((-?\d+)(?:[-+]\d{4})?\)\/$/.exec(text) ?? [];
    const plain = dotNetMs ? Number(dotNetMs) * 1000 : parseTime(text);
    this.local ||= !dotNetMs && !HAS_ZONE.test(text);
    if (plain !== undefined) return plain;
    const clock = CLOCK.exec(text);
    const after = AFTER_CLOCK.exec(clock ? text.slice(clock.index + clock[0].length) : "");
    const [, utc, offset = utc ? "Z" : "", year = ""] = after ?? [];
    const date =
      after && this.#isoDateOf(`${text.slice(0, clock?.index)} ${year}`, text, Boolean(clock?.[5]));
    return date ? parseTime(`${date}T${clock ? isoClockOf(clock) : "00:00"}${offset}`) : undefined;
  }

  #isoDateOf(date: string, whole: string, twelveHour: boolean): string | undefined {
    const digits: string[] = date.match(/\d+/g) ?? [];
    const [first = "", second = "", third = ""] = digits;
    let parts: readonly (string | number | undefined)[];
    if (digits.length === 2) {
      const month = monthOf(date.toLowerCase().match(/\p{L}+/gu) ?? []);
      parts = first.length === 4 || this.#order === "ymd" ? [first, month, second] : [second, month, first];
    } else if (digits.length === 3 && first.length === 4) parts = digits;
    else if (ALL_DIGITS_DATE.test(date)) {
      const order = this.#orderFor(date, Number(first), Number(second), whole, twelveHour);
      parts = { dmy: [third, second, first], mdy: [third, first, second], ymd: digits }[order];
      if (Number(parts[1]) > 12 && Number(parts[2]) <= 12) {
        throw new UsageError(
          `the date "${previewText(whole)}" is not in the order ${order}. Give the right --date-order.`,
        );
      }
    } else return undefined;
    const [year = "", month, day] = parts.map((part) => String(part).padStart(2, "0"));
    return `${year.length === 2 ? (Number(year) < 70 ? "20" : "19") : ""}${year}-${month}-${day}`;
  }

  #orderFor(date: string, first: number, second: number, whole: string, twelveHour: boolean): DateOrder {
    this.learn([date]);
    if (this.#order) return this.#order;
    if (first === second) return "dmy";
    // A twelve-hour clock is mostly American.
    this.#order = twelveHour && first <= 12 ? "mdy" : "dmy";
    this.guessed = true;
    this.#reading.warn(
      `the date "${previewText(whole)}" does not tell the day from the month, and is read with the ` +
        `${this.#order === "mdy" ? "month" : "day"} first. Settle it with --date-order dmy, mdy or ymd.`,
    );
    return this.#order;
  }
}
