/** The meaning of `calibrationConfiguration`. Stored values stay raw; this is applied on reading. */
import * as v from "valibot";
import { LIMITS } from "../limits.ts";
import { describeIssue, integerSchema } from "../validate.ts";
import { conversionTableOf } from "./conversion-table.ts";
import type { Cells, Size } from "./frame.ts";

/** Other programs' files come in any of these, and keep it, so that their values stay exact. */
export const KPA_PER_UNIT = {
  kPa: 1,
  mmHg: 0.133322387415,
  Pa: 0.001,
  MPa: 1000,
  psi: 6.894757293168,
  bar: 100,
  mbar: 0.1,
  atm: 101.325,
  inHg: 3.386388640341,
  cmH2O: 0.0980665,
  inH2O: 0.24908891,
  "N/cm2": 10,
  "g/cm2": 0.0980665,
  "kg/cm2": 98.0665,
} as const;

export type PressureUnit = keyof typeof KPA_PER_UNIT;
export type Unit = "counts" | PressureUnit;

/** About 0.5 kPa, a light touch. For counts it is a guess that clears the noise of a 10 or 12 bit ADC. */
function defaultContactThreshold(unit: Unit): number {
  return unit === "counts" ? 20 : unit === "mmHg" ? 4 : 0.5 / KPA_PER_UNIT[unit];
}

const numberSchema = v.pipe(v.number("must be a number"), v.finite("must be a number"));
const positiveSchema = v.pipe(numberSchema, v.gtValue(0, "must be more than 0"));

const cellListSchema = v.optional(
  v.array(integerSchema(0, LIMITS.cellsPerFrame - 1), "must be a list of cells, counted row by row from 0"),
);

export const UNITS: readonly Unit[] = ["counts", ...(Object.keys(KPA_PER_UNIT) as PressureUnit[])];

const UNIT_ALIASES: readonly (readonly [spelling: RegExp, unit: Unit])[] = [
  [/^(raw|adc|count)$/, "counts"],
  [/^kilopascals?$/, "kPa"],
  [/^torr$/, "mmHg"],
  [/^(n\/m2|pascals?)$/, "Pa"],
  [/^n\/mm2$/, "MPa"],
  [/^lb[fs]?\/in2$/, "psi"],
  [/^(hpa|millibars?)$/, "mbar"],
  [/^(gf|grams?)\/cm2$/, "g/cm2"],
  [/^kg[fs]\/cm2$/, "kg/cm2"],
];

/** Whatever its case and spaces, and however it writes "squared". */
export function unitNamed(name: string): Unit | undefined {
  const plain = name.toLowerCase().replace(/[\s^]/g, "").replace("²", "2");
  return (
    UNITS.find((unit) => unit.toLowerCase() === plain) ??
    UNIT_ALIASES.find(([spelling]) => spelling.test(plain))?.[1]
  );
}

const unitSchema = v.pipe(
  v.string("must be counts, kPa or mmHg"),
  v.transform(unitNamed),
  v.picklist(UNITS, "must be counts, kPa or mmHg, or another unit of pressure such as psi or N/cm2"),
);

export type Table = readonly (readonly [reading: number, pressure: number])[];

export interface CalibrationSettings {
  /** The unit after tare and table. Default: counts. */
  readonly unit?: Unit;
  /** Taken off each cell first, row by row. */
  readonly tare?: readonly number[];
  readonly table?: Table;
  /** One number for square cells, or the distance between rows and then between columns. */
  readonly cellPitchMm?: number | readonly [number, number];
  /** In `unit`. A cell above it is in contact. */
  readonly contactThreshold?: number;
  /** Cells that do not respond, and cells that always read high. Both count as 0. */
  readonly deadCells?: readonly number[];
  readonly stuckCells?: readonly number[];
  /** Places in the grid that have no sensor, as around an insole. They are stored as 0. */
  readonly absentCells?: readonly number[];
}

const settingsEntries = {
  unit: v.optional(unitSchema),
  tare: v.optional(v.array(numberSchema, "must be a list with a number for each cell")),
  table: v.optional(
    v.pipe(
      v.array(v.strictTuple([numberSchema, numberSchema], "must be [counts, pressure]"), "must be a list"),
      v.check(
        (table) =>
          table.length >= 2 && table.every(([at], index) => at > (table[index - 1]?.[0] ?? -Infinity)),
        "needs two or more points, in rising order of counts",
      ),
    ),
  ),
  cellPitchMm: v.optional(
    v.union([positiveSchema, v.strictTuple([positiveSchema, positiveSchema])], "must be one number or two"),
  ),
  contactThreshold: v.optional(numberSchema),
  deadCells: cellListSchema,
  stuckCells: cellListSchema,
  absentCells: cellListSchema,
} satisfies Record<keyof CalibrationSettings, unknown>;

/** Any other key is kept, and has no effect. */
export const APPLIED_KEYS: readonly string[] = Object.keys(settingsEntries);

export const calibrationSchema: v.GenericSchema<unknown, CalibrationSettings> = v.pipe(
  v.unknown(),
  v.transform(withConversionTable),
  v.looseObject(settingsEntries, "must be keys with values"),
  v.check(
    ({ table, unit }) => !table || (unit ?? "counts") !== "counts",
    "a table needs a unit: kPa or mmHg",
  ),
);

export interface Calibration {
  readonly unit: Unit;
  /** Why the configuration is not applied. */
  readonly problem: string | undefined;
  /** As they are applied, so with a problem there are none. */
  readonly settings: CalibrationSettings;
  readonly contactThreshold: number;
  readonly cellAreaCm2: number | undefined;
  /** Between rows, and between columns. */
  readonly cellPitchMm: readonly [number, number] | undefined;
  /** Places in the grid that have no sensor, counted row by row from 0. */
  readonly absentCells: readonly number[];
  /** A frame's values in `unit`. The result is valid until the next call. */
  apply(cells: Cells): Cells;
}

/** Why these settings cannot be for a mat of this many cells. */
export function misfitOf(settings: CalibrationSettings, cells: number): string | undefined {
  const { tare } = settings;
  if (tare && tare.length !== cells) return `tare: has ${tare.length} values, and the mat has ${cells} cells`;
  const outside = settings.absentCells?.find((index) => index >= cells);
  if (outside !== undefined) return `absentCells: the mat has no cell ${outside}`;
  const beyond = faultyCellsOf(settings).find((index) => index >= cells);
  return beyond === undefined ? undefined : `deadCells, stuckCells: the mat has no cell ${beyond}`;
}

export function faultyCellsOf({ deadCells = [], stuckCells = [] }: CalibrationSettings): number[] {
  return [...deadCells, ...stuckCells];
}

export function cellAreaCm2Of(pitchMm: NonNullable<CalibrationSettings["cellPitchMm"]>): number {
  return (typeof pitchMm === "number" ? pitchMm ** 2 : pitchMm[0] * pitchMm[1]) / 100;
}

/**
 * Takes the conversion table of Sensing Tex's software as the `table`, which leaves its header as it was
 * written. A `unit` beside it is only what that program displays.
 */
export function withConversionTable(configuration: unknown): unknown {
  const table = Object(configuration).table === undefined && conversionTableOf(configuration);
  return table ? { ...Object(configuration), unit: "mmHg", table } : configuration;
}

/** A configuration that is not understood, or does not fit the mat, leaves the values as counts. */
export function calibrationOf(configuration: unknown, { rows, cols }: Size): Calibration {
  const parsed = v.safeParse(calibrationSchema, configuration ?? {});
  const problem = parsed.success ? misfitOf(parsed.output, rows * cols) : describeIssue(parsed.issues[0]);
  const settings: CalibrationSettings = parsed.success && !problem ? parsed.output : {};
  const { unit = "counts", tare, table, cellPitchMm: pitch, absentCells = [] } = settings;
  const faulty = faultyCellsOf(settings);
  const changes = tare || table || faulty.length > 0;
  const pressures = new Float64Array(changes ? rows * cols : 0);
  return {
    unit,
    problem,
    settings,
    contactThreshold: settings.contactThreshold ?? defaultContactThreshold(unit),
    cellAreaCm2: pitch === undefined ? undefined : cellAreaCm2Of(pitch),
    cellPitchMm: typeof pitch === "number" ? [pitch, pitch] : pitch,
    absentCells,
    apply(cells: Cells): Cells {
      if (!changes) return cells;
      for (let index = 0; index < cells.length; index++) {
        const raw = cells[index] as number;
        const reading = tare ? Math.max(0, raw - (tare[index] as number)) : raw;
        pressures[index] = table ? lookUp(table, reading) : reading;
      }
      for (const index of faulty) pressures[index] = 0;
      for (const index of absentCells) pressures[index] = 0;
      return pressures;
    },
  };
}

/** Linear between points. Outside the table it holds the end value rather than invent one. */
export function lookUp(table: Table, reading: number): number {
  let below: Table[number] | undefined;
  for (const point of table) {
    if (reading <= point[0]) {
      return below
        ? below[1] + ((reading - below[0]) / (point[0] - below[0])) * (point[1] - below[1])
        : point[1];
    }
    below = point;
  }
  return below?.[1] ?? 0;
}
