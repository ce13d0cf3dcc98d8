/** Builds a table from counts to pressure out of weights of known mass. */
import { KPA_PER_UNIT, type PressureUnit, type Table } from "../../core/recording/calibration.ts";
import type { CellSurvey } from "./cell-survey.ts";
import { type EmptyMat, rounded } from "./empty-mat.ts";

const STANDARD_GRAVITY = 9.80665;

/** Crosstalk lifts the cells in line with a load. Under this share of the highest, a cell carries none of it. */
const LEAST_SHARE_OF_PEAK = 0.1;

export interface Weighing {
  readonly loadedCells: number;
  /** The mean and the highest of the loaded cells, above their tare. */
  readonly counts: number;
  readonly peakCounts: number;
  readonly kPa: number;
}

export interface Scales extends Pick<EmptyMat, "tare" | "noiseCounts"> {
  readonly faultyCells: readonly number[];
  readonly cellAreaCm2: number;
}

/** The weight's force, spread evenly over the cells that feel it. Undefined if none does. */
export function weigh(survey: CellSurvey, massKg: number, scales: Scales): Weighing | undefined {
  const rises = survey.means
    .map((mean, index) => mean - (scales.tare[index] as number))
    .filter((_, index) => !scales.faultyCells.includes(index));
  const peakCounts = rises.reduce((a, b) => Math.max(a, b), 0);
  const loaded = rises.filter(
    (rise) => rise > Math.max(scales.noiseCounts, LEAST_SHARE_OF_PEAK * peakCounts),
  );
  if (loaded.length === 0) return undefined;
  return {
    loadedCells: loaded.length,
    counts: loaded.reduce((a, b) => a + b) / loaded.length,
    peakCounts,
    // 1 N on 1 cm² is 10 kPa.
    kPa: (10 * massKg * STANDARD_GRAVITY) / (loaded.length * scales.cellAreaCm2),
  };
}

/** An earlier weighing that this one cannot share a rising table with. */
export function contradicted(weighing: Weighing, earlier: readonly Weighing[]): Weighing | undefined {
  return earlier.find(
    ({ counts, kPa }) => (rounded(weighing.counts) - rounded(counts)) * (weighing.kPa - kPa) <= 0,
  );
}

export function tableOf(weighings: readonly Weighing[], unit: PressureUnit): Table {
  const points = [{ counts: 0, kPa: 0 }, ...weighings.toSorted((a, b) => a.counts - b.counts)];
  // A table is flat past its end. Carried on to the highest cell seen, it gives the heaviest weight back.
  const peakCounts = Math.max(...weighings.map((weighing) => weighing.peakCounts));
  const [before, last] = points.slice(-2);
  if (before && last && rounded(peakCounts) > rounded(last.counts)) {
    const slope = (last.kPa - before.kPa) / (last.counts - before.counts);
    points.push({ counts: peakCounts, kPa: last.kPa + slope * (peakCounts - last.counts) });
  }
  return points.map(({ counts, kPa }) => [rounded(counts), rounded(kPa / KPA_PER_UNIT[unit])]);
}
