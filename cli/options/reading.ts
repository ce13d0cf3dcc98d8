import * as v from "valibot";
import { orNothing } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { UNITS, unitNamed } from "../../core/recording/calibration.ts";
import { integerSchema } from "../../core/validate.ts";
import { DATE_ORDERS, type TimeUnit, US_PER_TIME_UNIT } from "../../formats/reading/reading-options.ts";
import { DATABASE_OPTIONS } from "./database.ts";
import { keysOf, type OptionGroup } from "./option-spec.ts";
import { choice, parsed, positive, timeUs, whole } from "./quantities.ts";

function encodingNamed(label: string): string | undefined {
  return orNothing(() => new TextDecoder(label).encoding);
}

/** What a recording file may leave unsaid. */
export const READING_OPTIONS = {
  hz: { value: "HZ", help: "frames a second, of a file with no times", schema: positive("100") },
  start: { value: "TIME", help: "when a file with no dates began (default: 1970)", schema: timeUs },
  sensor: {
    value: "N|NAME",
    help: "only this sensor of an imported file: its number, or part of its name",
    schema: v.string(),
  },
  fileUnit: {
    value: "UNIT",
    help: "of a file's values, such as kPa, psi or N/cm2",
    schema: parsed(unitNamed, `must be one of ${UNITS.join(", ")}`),
  },
  dateOrder: {
    value: "dmy|mdy|ymd",
    help: "of a file's dates, such as 01/02/2026",
    schema: choice(...DATE_ORDERS),
  },
  timeUnit: {
    value: "s|ms|us|ns|min",
    help: "of a file's times, where they are bare numbers",
    schema: choice(...(Object.keys(US_PER_TIME_UNIT) as TimeUnit[])),
  },
  decimal: { value: "point|comma", help: "a file's decimal mark", schema: choice("point", "comma") },
  encoding: {
    value: "NAME",
    help: "a file's code page (default: UTF-8, UTF-16 or Windows-1252)",
    schema: parsed(encodingNamed, "must be an encoding such as windows-1251 or shift_jis"),
  },
  skipColumns: {
    value: "N",
    help: "columns of a table that come before its cells",
    schema: whole(integerSchema(0, LIMITS.cellsPerFrame)),
  },
} as const satisfies OptionGroup;

/** For every command that takes PATH. */
export const FILE_KEYS = ["rows", "cols", "cellPitch", ...keysOf(READING_OPTIONS)] as const;

/** The same, where PATH may also be a postgres:// URL. */
export const SOURCE_KEYS = [...keysOf(DATABASE_OPTIONS), ...FILE_KEYS] as const;

export const FILE_HELP = {
  rows: "rows of the mat, for a table that does not say",
  cols: "columns of the mat, for a table that does not say",
  cellPitch: "distance between a file's cells, such as 25, or 20x25 for rows and columns",
} as const;

export const ONE_DEVICE = { ...FILE_HELP, device: "only this device's recordings" };
