/** How a text file separates its fields and writes its numbers. */
import { UsageError } from "../../core/errors.ts";
import type { ReadingOptions } from "./reading-options.ts";
import type { Line } from "./text-file.ts";

/** In order of preference. A space stands for any run of white space. */
const SEPARATORS = ["\t", ";", ",", "|", " "] as const;

type Separator = (typeof SEPARATORS)[number];

const WHOLE = /^[-+]?\d+$/;
const WITH_POINT = /^[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?$/i;
const WITH_COMMA = /^[-+]?(?:\d+,\d+|,\d+|\d+(?=e))(?:e[-+]?\d+)?$/i;
const GROUPED_WITH_POINT = /^[-+]?[1-9]\d{0,2}(?:[,'’\s]\d{3})+(?:\.\d+)?$/;
const GROUPED_WITH_COMMA = /^[-+]?[1-9]\d{0,2}(?:[.'’\s]\d{3})+(?:,\d+)?$/;

function withPoint(field: string): number {
  if (WITH_POINT.test(field)) return Number(field);
  return GROUPED_WITH_POINT.test(field) ? Number(field.replace(/[^-\d.]/g, "")) : Number.NaN;
}

function withComma(field: string): number {
  if (WITH_COMMA.test(field)) return Number(field.replace(",", "."));
  return GROUPED_WITH_COMMA.test(field)
    ? Number(field.replace(/[^-\d,]/g, "").replace(",", "."))
    : Number.NaN;
}

/** The value of plain digits, or -1. Most fields are such, and a pattern and Number() take several times as long. */
function countIn(field: string): number {
  let count = field.length > 0 && field.length < 10 ? 0 : -1;
  for (let at = 0; at < field.length && count >= 0; at++) {
    const digit = field.charCodeAt(at) - 0x30;
    count = digit >= 0 && digit <= 9 ? count * 10 + digit : -1;
  }
  return count;
}

/** Under either decimal mark. */
export function isNumeric(field: string): boolean {
  return WHOLE.test(field) || !Number.isNaN(withPoint(field)) || !Number.isNaN(withComma(field));
}

function split(text: string, separator: Separator): string[] {
  if (!text.includes('"'))
    return separator === " " ? text.trim().split(/\s+/) : text.split(separator).map((field) => field.trim());
  const fields = [""];
  for (const [part, quoted] of text
    .trim()
    .matchAll(separator === " " ? /"((?:[^"]|"")*)"|\s+|[^"\s]+|"/g : /"((?:[^"]|"")*)"|[^"\t;,|]+|./g)) {
    if (separator === " " ? /^\s/.test(part) : part === separator) fields.push("");
    else fields[fields.length - 1] += quoted?.replaceAll('""', '"') ?? part;
  }
  return fields.map((field) => field.trim());
}

/** Without the empty fields that a spreadsheet pads a row with. */
export function unpadded(fields: readonly string[]): string[] {
  return fields.slice(0, fields.findLastIndex((field) => field !== "") + 1);
}

/** A line of a vendor's header as it was before a spreadsheet quoted and padded it. */
export function bareText(text: string): string {
  let end = text.length;
  while (end > 0 && /[\s,;|"]/.test(text.charAt(end - 1))) end--;
  return text
    .slice(0, end)
    .replaceAll('"', "")
    .replace(/^[\s,;|]+/, "");
}

export class Dialect {
  readonly separator: Separator;
  /** Undefined if the sample has no mark that tells, or both. Each number must then tell for itself. */
  readonly #decimal: ReadingOptions["decimal"];

  constructor(sample: readonly Line[], { decimal }: ReadingOptions) {
    // The wrong separator leaves a row in a few long pieces, or cuts it into pieces that are not numbers.
    const spread = sample.filter((_, index) => index % Math.ceil(sample.length / 200) === 0 || index < 100);
    const scores = SEPARATORS.map((separator) => {
      const lines = spread.map(({ text }) => split(text.slice(0, 2000), separator).filter(Boolean));
      const scoreOf = (fields: string[]): number =>
        Math.max(
          0,
          fields.reduce((sum, field) => sum + (isNumeric(field) || /^b$/i.test(field) ? 2 : -1), 0),
        );
      return lines.reduce((sum, fields) => sum + (fields.length > 1 ? scoreOf(fields) : 0), 0);
    });
    this.separator = SEPARATORS[scores.indexOf(Math.max(...scores))] ?? ",";

    const fractions = sample.flatMap(({ text }) =>
      this.fields(text).filter((field) => !WHOLE.test(field) && isNumeric(field)),
    );
    const hasPoints = fractions.some((field) => Number.isNaN(withComma(field)));
    const hasCommas = fractions.some((field) => Number.isNaN(withPoint(field)));
    this.#decimal = decimal ?? (hasPoints === hasCommas ? undefined : hasPoints ? "point" : "comma");
  }

  fields(text: string): string[] {
    return split(text, this.separator);
  }

  /** NaN for a field that is not a finite number. */
  number(field: string, line: number): number {
    const count = countIn(field);
    if (count >= 0) return count;
    const value = this.#fraction(field.replace("−", "-"), line);
    return Number.isFinite(value) ? value : Number.NaN;
  }

  #fraction(field: string, line: number): number {
    if (WHOLE.test(field)) return Number(field);
    if (this.#decimal) return this.#decimal === "point" ? withPoint(field) : withComma(field);
    const [point, comma] = [withPoint(field), withComma(field)];
    if (Number.isNaN(point)) return comma;
    if (Number.isNaN(comma) || point === comma) return point;
    // Only where the comma is the decimal mark, and so semicolons separate, does a point group thousands.
    if (field.includes(".") && this.separator !== ";") return point;
    throw new UsageError(
      `line ${line}: "${field}" may be ${point} or ${comma}. Name the decimal mark with --decimal point or --decimal comma.`,
    );
  }
}
