/** The figures of one frame. docs/summaries.md gives each formula. */

import { crc32 } from "../codec/crc32.ts";
import { UsageError } from "../errors.ts";
import { type Calibration, calibrationOf, KPA_PER_UNIT } from "../recording/calibration.ts";
import type { Cells, Size } from "../recording/frame.ts";
import { type HeaderFields, keyOf } from "../recording/header.ts";
import { PressureIndex } from "./pressure-index.ts";
import {
  convertPressure,
  describeUnitClash,
  type SummarySettings,
  summarySettingsOf,
  thresholdDoubtOf,
} from "./settings.ts";

/** The capillary closing pressure that pressure-care studies usually compare with. */
const DEFAULT_THRESHOLD_KPA = 32 * KPA_PER_UNIT.mmHg;

/** In cells, from the middle of the first. */
export interface Point {
  readonly row: number;
  readonly col: number;
}

export interface FrameFigures {
  /** The sum of the values above 0. */
  readonly load: number;
  /** Only with a pressure unit and a cell pitch. */
  readonly forceN?: number;
  readonly peakPressure: number;
  /** Over the values above 0. */
  readonly meanPressure: number;
  readonly coefficientOfVariation: number | null;
  readonly contactCells: number;
  /** This and the index need a cell pitch. */
  readonly contactAreaCm2?: number;
  readonly peakPressureIndex?: number;
  readonly centreOfPressure: Point | null;
}

/** What one pass over a frame's calibrated values finds. */
export interface Sums {
  readonly load: number;
  readonly squares: number;
  readonly peak: number;
  readonly loadedCells: number;
  readonly contactCells: number;
  readonly centre: Point | null;
}

/** False for a file that gave neither times nor a rate. Its stamps only count its frames. */
export function isTimed(fields: HeaderFields): boolean {
  return Object(fields.imported).times !== "assumed";
}

/** Whether what these two have measured may merge. */
export function continues(earlier: FrameMeasurer, later: FrameMeasurer): boolean {
  return earlier.id === later.id && keyOf(earlier.fields) === keyOf(later.fields);
}

/** Measures the frames of one header. */
export class FrameMeasurer implements Size {
  /** The same for two headers exactly when they measure alike. */
  readonly id: number;
  readonly fields: HeaderFields;
  readonly rows: number;
  readonly cols: number;
  readonly calibration: Calibration;
  /** Undefined for counts, unless one is configured. */
  readonly threshold: number | undefined;
  readonly holdLimitS: number;
  /** With this many cells in contact, the mat is occupied. */
  readonly occupiedCells: number;
  readonly newtonsPerUnit: number | undefined;
  readonly index: PressureIndex | undefined;
  /** Which of an imported file's sensors it is. */
  readonly sensor: unknown;
  readonly #values: Float64Array;
  /** Thrown only once a frame is measured, as a recording outside the window must not fail a summary. */
  readonly #unitClash: string | undefined;

  /** `overrides` win over the header's own settings. */
  constructor(fields: HeaderFields, overrides: SummarySettings = {}) {
    const own = summarySettingsOf(fields.summaryConfiguration);
    const { rows, cols, calibrationConfiguration = {} } = fields;
    const calibration = calibrationOf(calibrationConfiguration, fields);
    const { unit, cellAreaCm2, cellPitchMm } = calibration;
    const kPa = unit === "counts" ? undefined : KPA_PER_UNIT[unit];
    this.fields = fields;
    this.rows = rows;
    this.cols = cols;
    this.calibration = calibration;
    const { threshold: asked, thresholdUnit, onThresholdDoubt } = overrides;
    const threshold = asked && convertPressure(asked, thresholdUnit ?? unit, unit);
    if (asked && thresholdUnit && !threshold)
      this.#unitClash = describeUnitClash(asked, thresholdUnit, unit, keyOf(fields));
    const doubt = asked && !thresholdUnit && thresholdDoubtOf(asked, unit);
    if (doubt) onThresholdDoubt?.(doubt);
    this.threshold = threshold ?? own.threshold ?? (kPa && DEFAULT_THRESHOLD_KPA / kPa);
    this.holdLimitS = overrides.holdLimitS ?? own.holdLimitS ?? 7200;
    this.occupiedCells = (overrides.occupiedShare ?? own.occupiedShare ?? 0.01) * rows * cols;
    // 1 kPa on 1 cm² is 0.1 N.
    this.newtonsPerUnit = kPa && cellAreaCm2 && kPa * cellAreaCm2 * 0.1;
    this.index = cellPitchMm && new PressureIndex(fields, cellPitchMm);
    this.sensor = Object(fields.imported).sensor;
    this.#values = new Float64Array(rows * cols);
    const basis = [
      rows,
      cols,
      calibrationConfiguration,
      // With a clash, no kept partial may stand in for the frames.
      this.#unitClash ?? this.threshold,
      this.occupiedCells,
      fields.clock?.boot,
    ];
    this.id = crc32(new TextEncoder().encode(JSON.stringify(basis)));
  }

  /** The calibrated values, valid until the next call. Always doubles, so that each loop is compiled once. */
  valuesOf(cells: Cells): Float64Array {
    if (this.#unitClash) throw new UsageError(`--threshold: ${this.#unitClash}.`);
    this.#values.set(this.calibration.apply(cells));
    return this.#values;
  }

  sumsOf(values: Float64Array): Sums {
    const { rows, cols } = this;
    const contact = Math.max(0, this.calibration.contactThreshold);
    let load = 0;
    let squares = 0;
    let peak = -Infinity;
    let loadedCells = 0;
    let contactCells = 0;
    let contactLoad = 0;
    let rowMoment = 0;
    let colMoment = 0;
    for (let row = 0, at = 0; row < rows; row++) {
      let rowLoad = 0;
      for (let col = 0; col < cols; col++, at++) {
        const value = values[at] as number;
        if (value > peak) peak = value;
        if (value <= 0) continue;
        load += value;
        squares += value * value;
        loadedCells++;
        if (value <= contact) continue;
        contactCells++;
        rowLoad += value;
        colMoment += value * col;
      }
      contactLoad += rowLoad;
      rowMoment += rowLoad * row;
    }
    const centre = contactCells === 0 ? null : { row: rowMoment / contactLoad, col: colMoment / contactLoad };
    return { load, squares, peak, loadedCells, contactCells, centre };
  }

  /** Of calibrated values. */
  figuresOf(values: Float64Array): FrameFigures {
    const { load, squares, peak, loadedCells, contactCells, centre } = this.sumsOf(values);
    const { cellAreaCm2 } = this.calibration;
    const mean = loadedCells === 0 ? 0 : load / loadedCells;
    return {
      load,
      ...(this.newtonsPerUnit && { forceN: load * this.newtonsPerUnit }),
      peakPressure: peak,
      meanPressure: mean,
      coefficientOfVariation:
        loadedCells === 0 ? null : Math.sqrt(Math.max(0, squares / loadedCells - mean * mean)) / mean,
      contactCells,
      ...(cellAreaCm2 && { contactAreaCm2: contactCells * cellAreaCm2 }),
      ...(this.index && { peakPressureIndex: this.index.of(values) }),
      centreOfPressure: centre,
    };
  }
}
