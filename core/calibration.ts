/** The meaning of `calibrationConfiguration`. Stored values stay raw; this is applied on reading. */
import * as v from "valibot";
import type { Cells, Size } from "./frame.ts";
import { LIMITS } from "./limits.ts";
import { describeIssue, integerSchema } from "./validate.ts";

export const KPA_PER_UNIT = { kPa: 1, mmHg: 0.133322387415 } as const;

export type PressureUnit = keyof typeof KPA_PER_UNIT;
export type Unit = "counts" | PressureUnit;

/** About 0.5 kPa, a light touch. For counts it is a guess that clears the noise of a 10 or 12 bit ADC. */
const DEFAULT_CONTACT_THRESHOLD: Record<Unit, number> = { counts: 20, kPa: 0.5, mmHg: 4 };

const numberSchema = v.pipe(v.number("must be a number"), v.finite("must be a number"));
const positiveSchema = v.pipe(numberSchema, v.gtValue(0, "must be more than 0"));

const cellListSchema = v.optional(
  v.array(integerSchema(0, LIMITS.cellsPerFrame - 1), "must be a list of cells, counted row by row from 0"),
);

const UNITS: readonly Unit[] = ["counts", "kPa", "mmHg"];

const unitSchema = v.pipe(
  v.string("must be counts, kPa or mmHg"),
  v.transform((text) => UNITS.find((unit) => unit.toLowerCase() === text.trim().toLowerCase())),
  v.picklist(UNITS, "must be counts, kPa or mmHg"),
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
}

export const calibrationSchema: v.GenericSchema<unknown, CalibrationSettings> = v.pipe(
  v.looseObject(
    {
      unit: v.optional(unitSchema),
      tare: v.optional(v.array(numberSchema, "must be a list with a number for each cell")),
      table: v.optional(
        v.pipe(
          v.array(
            v.strictTuple([numberSchema, numberSchema], "must be [counts, pressure]"),
            "must be a list",
          ),
          v.check(
            (table) =>
              table.length >= 2 && table.every(([at], index) => at > (table[index - 1]?.[0] ?? -Infinity)),
            "needs two or more points, in rising order of counts",
          ),
        ),
      ),
      cellPitchMm: v.optional(
        v.union(
          [positiveSchema, v.strictTuple([positiveSchema, positiveSchema])],
          "must be one number or two",
        ),
      ),
      contactThreshold: v.optional(numberSchema),
      deadCells: cellListSchema,
      stuckCells: cellListSchema,
    },
    "must be keys with values",
  ),
  v.check(
    ({ table, unit }) => !table || (unit ?? "counts") !== "counts",
    "a table needs a unit: kPa or mmHg",
  ),
);

export interface Calibration {
  readonly unit: Unit;
  /** Why the configuration is not applied. */
  readonly problem: string | undefined;
  readonly contactThreshold: number;
  readonly cellAreaCm2: number | undefined;
  /** Between rows, and between columns. */
  readonly cellPitchMm: readonly [number, number] | undefined;
  /** A frame's values in `unit`. The result is valid until the next call. */
  apply(cells: Cells): Cells;
}

/** Why these settings cannot be for a mat of this many cells. */
export function misfitOf(settings: CalibrationSettings, cells: number): string | undefined {
  const { tare } = settings;
  if (tare && tare.length !== cells) return `tare: has ${tare.length} values, and the mat has ${cells} cells`;
  const beyond = faultyCellsOf(settings).find((index) => index >= cells);
  return beyond === undefined ? undefined : `deadCells, stuckCells: the mat has no cell ${beyond}`;
}

export function faultyCellsOf({ deadCells = [], stuckCells = [] }: CalibrationSettings): number[] {
  return [...deadCells, ...stuckCells];
}

export function cellAreaCm2Of(pitchMm: NonNullable<CalibrationSettings["cellPitchMm"]>): number {
  return (typeof pitchMm === "number" ? pitchMm ** 2 : pitchMm[0] * pitchMm[1]) / 100;
}

/** A configuration that is not understood, or does not fit the mat, leaves the values as counts. */
export function calibrationOf(configuration: unknown, { rows, cols }: Size): Calibration {
  const parsed = v.safeParse(calibrationSchema, configuration ?? {});
  const problem = parsed.success ? misfitOf(parsed.output, rows * cols) : describeIssue(parsed.issues[0]);
  const settings: CalibrationSettings = parsed.success && !problem ? parsed.output : {};
  const { unit = "counts", tare, table, cellPitchMm: pitch } = settings;
  const faulty = faultyCellsOf(settings);
  const changes = tare || table || faulty.length > 0;
  const pressures = new Float64Array(changes ? rows * cols : 0);
  return {
    unit,
    problem,
    contactThreshold: settings.contactThreshold ?? DEFAULT_CONTACT_THRESHOLD[unit],
    cellAreaCm2: pitch === undefined ? undefined : cellAreaCm2Of(pitch),
    cellPitchMm: typeof pitch === "number" ? [pitch, pitch] : pitch,
    apply(cells: Cells): Cells {
      if (!changes) return cells;
      for (let index = 0; index < cells.length; index++) {
        const raw = cells[index] as number;
        const reading = tare ? Math.max(0, raw - (tare[index] as number)) : raw;
        pressures[index] = table ? lookUp(table, reading) : reading;
      }
      for (const index of faulty) pressures[index] = 0;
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
