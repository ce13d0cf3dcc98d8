const DEFAULT_SEPARATOR = /[ \t,;]+/;
const NUMBER = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i;

/** A double holds every whole number of this many digits. */
const EXACT_DIGITS = 15;

export const NOT_DATA = -1;

/** A separator with a backslash or a [class] in it is a regular expression. Any other is plain characters. */
export function isPlainSeparator(separator: string): boolean {
  return !/\\.|\[.+\]/.test(separator);
}

/** Spaces and tabs always separate, as values are often padded. */
export function separatorOf(separator: string): RegExp {
  // A hyphen that follows no value is a minus sign, so "1--2" is 1 and −2.
  if (separator.trim() === "-") return /(?<=[\d.])[ \t]?-[ \t]*|[ \t]+/;
  const quote = (text: string): string => text.replace(/[^\w\s]/g, "\\$&");
  const choices = isPlainSeparator(separator)
    ? [separator, ...separator.replace(/[-+.\d]/g, "")].map(quote).join("|")
    : withoutCaptures(separator);
  return new RegExp(`(?:${choices})|[ \\t]+`);
}

/** Splitting gives back what a group catches, as if it were a value. Escapes and classes are passed over. */
function withoutCaptures(pattern: string): string {
  return pattern.replace(/\\.|\[(?:\\.|[^\]])*\]|(\((?:\?<\w+>|(?!\?)))/g, (token, group) =>
    group ? "(?:" : token,
  );
}

export function stripOf(pattern: string): RegExp {
  return new RegExp(`^[ \\t]*?(?:${pattern})`);
}

export interface TextDialect {
  readonly separator?: string | undefined;
  readonly strip?: string | undefined;
}

/** Reads the numbers of a line. A line is data only if every token is one. */
export class LineParser {
  /** The last line's values, as far as they fit. */
  readonly values: Float64Array;
  /** The last number that `strip` caught in a group named `counter`. */
  counter: number | undefined;
  readonly #separator: RegExp;
  readonly #strip: RegExp | undefined;

  constructor({ separator, strip }: TextDialect, maxValues: number) {
    this.values = new Float64Array(maxValues);
    this.#separator = separator === undefined ? DEFAULT_SEPARATOR : separatorOf(separator);
    this.#strip = strip === undefined ? undefined : stripOf(strip);
  }

  /** How many values the first `length` bytes hold, or NOT_DATA. */
  parse(line: Buffer, length: number): number {
    const plain = this.#separator === DEFAULT_SEPARATOR && !this.#strip;
    const count = plain ? this.#parseCounts(line, length) : NOT_DATA;
    return count === NOT_DATA ? this.#parseTokens(line.toString("utf8", 0, length)) : count;
  }

  /** Many mats print a title or a legend with every frame. A line that is mostly numbers is a spoilt frame. */
  isCaption(text: string): boolean {
    const tokens = text.trim().split(this.#separator);
    const numbers = tokens.filter((token) => NUMBER.test(token)).length;
    return !/[^\t\P{Cc}]|\uFFFD/u.test(text) && numbers * 2 <= tokens.length;
  }

  /** What nearly every mat sends, unsigned whole numbers, read without making a string. */
  #parseCounts(line: Buffer, length: number): number {
    const { values } = this;
    let count = 0;
    let value = 0;
    let digits = 0;
    for (let at = 0; at <= length; at++) {
      const byte = at < length ? (line[at] as number) : 0x20;
      if (byte >= 0x30 && byte <= 0x39) {
        value = value * 10 + (byte - 0x30);
        if (++digits > EXACT_DIGITS) return NOT_DATA;
      } else if (byte !== 0x20 && byte !== 0x2c && byte !== 0x09 && byte !== 0x3b) return NOT_DATA;
      else if (digits > 0) {
        if (count < values.length) values[count] = value;
        count++;
        value = digits = 0;
      }
    }
    return count;
  }

  #parseTokens(text: string): number {
    const cut = this.#strip?.exec(text);
    if (/^\d{1,14}$/.test(cut?.groups?.counter ?? "")) this.counter = Number(cut?.groups?.counter);
    let count = 0;
    for (const token of text.slice(cut?.[0].length ?? 0).split(this.#separator)) {
      if (!token) continue;
      const value = Number(token);
      if (!NUMBER.test(token) || !Number.isFinite(value)) return NOT_DATA;
      if (count < this.values.length) this.values[count] = value;
      count++;
    }
    return count;
  }
}
