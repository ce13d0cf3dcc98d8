/** Schemas for option values, which arrive as text from a flag, a variable or a file alike. */
import { isIP } from "node:net";
import * as v from "valibot";
import { type Unit, unitNamed } from "../../core/recording/calibration.ts";
import { parseTime, TIME_HINT } from "../../core/recording/time.ts";

export type TextSchema<Value> = v.GenericSchema<string, Value>;

/** A schema from a parser that gives undefined for text that it does not take. */
export function parsed<Value>(parse: (text: string) => Value | undefined, hint: string): TextSchema<Value> {
  return v.pipe(
    v.string(),
    v.rawTransform(({ dataset, addIssue, NEVER }) => {
      const value = parse(dataset.value);
      if (value === undefined) addIssue({ message: hint });
      return value ?? NEVER;
    }),
  );
}

export function whole(bounds: v.GenericSchema<number>): TextSchema<number> {
  return v.pipe(
    v.string(),
    v.transform((text) => (/^\d+$/.test(text) ? Number(text) : Number.NaN)),
    bounds,
  );
}

export function choice<const Word extends string>(...words: Word[]): TextSchema<Word> {
  return parsed(
    (text) => words.find((word) => word.toLowerCase() === text.toLowerCase()),
    `must be ${words.join(" or ")}`,
  );
}

function withUnit(units: Record<string, number>, min: number, hint: string): TextSchema<number> {
  return parsed((text) => {
    const [, amount, unit = ""] = /^(\d+(?:\.\d+)?) ?([a-z]*)$/.exec(text.toLowerCase()) ?? [];
    const value = Math.round(Number(amount) * (units[unit] ?? Number.NaN));
    return value >= min ? value : undefined;
  }, hint);
}

const BYTE_UNITS = Object.fromEntries([
  ["", 1],
  ["b", 1],
  ...["k", "m", "g", "t"].flatMap((prefix, power) => [
    [prefix, 1000 ** (power + 1)],
    [`${prefix}b`, 1000 ** (power + 1)],
    [`${prefix}ib`, 1024 ** (power + 1)],
  ]),
]);

export function bytes(min: number, example: string): TextSchema<number> {
  return withUnit(
    BYTE_UNITS,
    min,
    `must be a size such as ${example}${min > 0 ? `, at least ${min / 1000}kB` : ""}`,
  );
}

/** A bare number is seconds. */
export const durationMs: TextSchema<number> = withUnit(
  { "": 1000, ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000 },
  1,
  "must be a duration such as 500ms, 30s or 2h",
);

/** For an option's `doubt`: a number with no unit, outside the range in which `unit` is likely to be meant. */
export function bareOutside(
  [least, most]: readonly [number, number],
  unit: "seconds" | "bytes",
): (text: string) => string | undefined {
  return (text) => {
    const amount = positiveIn(text);
    if (amount === undefined || (amount >= least && amount <= most)) return undefined;
    const timeUnits = amount > most ? ["ms", "s"] : ["h", "min", "s"];
    const examples = (unit === "seconds" ? timeUnits : ["MB", "kB", "B"]).map((each) => text + each);
    return `${text} has no unit, so it is ${text} ${unit}. Write the unit that you mean, such as ${examples.join(" or ")}.`;
  };
}

const DAY_MS = 86_400_000;
const AGE_UNITS_MS = new Map([
  ["s", 1000],
  ["min", 60_000],
  ["h", 3_600_000],
  ["d", DAY_MS],
  ["w", 7 * DAY_MS],
  ["y", 365.25 * DAY_MS],
]);

/** A bare number and "m" are refused: read as seconds or minutes where days or months were meant, they would erase. */
export const ageMs: TextSchema<number> = parsed((text) => {
  const [, amount, unit = ""] = /^(\d{1,5}(?:\.\d+)?) ?([a-z]+)$/.exec(text.toLowerCase()) ?? [];
  const value = Math.round(Number(amount) * (AGE_UNITS_MS.get(unit) ?? Number.NaN));
  return value >= 1000 && value <= 200 * 365.25 * DAY_MS ? value : undefined;
}, "must be an age with its unit (s, min, h, d, w or y), such as 30d");

function positiveIn(text: string): number | undefined {
  return /^(\d+\.?\d*|\.\d+)$/.test(text) && Number(text) > 0 ? Number(text) : undefined;
}

export function positive(example: string): TextSchema<number> {
  return parsed(positiveIn, `must be a number above 0, such as ${example}`);
}

export const share: TextSchema<number> = parsed((text) => {
  const value = (positiveIn(text.replace(/ ?%$/, "")) ?? Number.NaN) / (text.endsWith("%") ? 100 : 1);
  return value <= 1 ? value : undefined;
}, "must be above 0 and at most 1, such as 0.05, or a percentage, such as 5%");

/** A bare number is in the mat's unit. */
export type Pressure = number | { readonly amount: number; readonly unit: Unit };

export const pressure: TextSchema<Pressure> = parsed((text): Pressure | undefined => {
  const [, digits = "", name = ""] = /^([\d.]+)\s*(.*)$/.exec(text) ?? [];
  const amount = positiveIn(digits);
  if (amount === undefined || name === "") return amount;
  const unit = unitNamed(name);
  return unit && { amount, unit };
}, "must be a number above 0 with its unit, such as 32 mmHg, 4.3 kPa or 200 counts");

export const speed: TextSchema<number> = parsed(
  (text) => (/^max$/i.test(text) ? Infinity : positiveIn(text.replace(/[x×]$/i, ""))),
  "must be a number above 0, such as 0.5 or 10, or max",
);

export const pitchMm: TextSchema<number | readonly [number, number]> = parsed((text) => {
  const [first, second, ...more] = text
    .replace(/ ?mm$/i, "")
    .split(/ ?[x×] ?/i)
    .map((side) => positiveIn(side) ?? 0);
  if (!first || second === 0 || more.length > 0) return undefined;
  return second === undefined ? first : ([first, second] as const);
}, "must be millimetres, such as 25 or 20x25");

const KG_PER_UNIT: Record<string, number> = { kg: 1, g: 0.001, lb: 0.45359237, lbs: 0.45359237 };

/** The unit is required, as a wrong guess would spoil a calibration unseen. "1,500 g" is refused for the same reason. */
export const massKg: TextSchema<number> = parsed((text) => {
  const [, amount = "", unit = ""] = /^(\d+,\d{1,2}|[\d.]+) ?([a-z]+)$/.exec(text.toLowerCase()) ?? [];
  return (positiveIn(amount.replace(",", ".")) ?? 0) * (KG_PER_UNIT[unit] ?? 0) || undefined;
}, "must be a mass with its unit, such as 2.5 kg, 500 g or 10 lb");

export const timeUs: TextSchema<number> = parsed(parseTime, TIME_HINT);

export const toggle: TextSchema<boolean> = parsed(
  (text) => (/^(true|yes|on|1)$/i.test(text) ? true : /^(false|no|off|0)$/i.test(text) ? false : undefined),
  "must be true or false",
);

export const username: TextSchema<string> = v.pipe(
  v.string(),
  v.regex(/^\P{Cc}{1,256}$/u, "must be one line of at most 256 characters"),
);

export interface Address {
  readonly host: string;
  readonly port: number;
}

export const address: TextSchema<Address> = parsed((text) => {
  const [, ipv6, name, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(text) ?? [];
  return Number(port) <= 65_535 ? { host: ipv6 || name || "127.0.0.1", port: Number(port) } : undefined;
}, "must be HOST:PORT, such as 127.0.0.1:8080, or a port alone");

export const ipAddress: TextSchema<string> = parsed((text) => {
  const bare = text.replace(/^\[(.*)\]$/, "$1").replace(/^localhost$/i, "127.0.0.1");
  return isIP(bare) === 0 ? undefined : bare;
}, "must be an IP address with no port, such as 0.0.0.0");

/** An option with this very schema has a leading ~ expanded. */
export const path = v.string();

export const mapping = v.record(v.string(), v.unknown(), "must be keys with values");
