/** The sums and maxima behind a window's figures. Two aggregates merge in any order. */
import type { FrameMeasurer, Point, Sums } from "./frame-measurer.ts";
import { mergeScatter, type Scatter, scatterOf } from "./scatter.ts";

export const SUMMED = [
  "frames",
  "load",
  "loadedCells",
  "coveredUs",
  "occupiedUs",
  "aboveUs",
  "pathCells",
  "pathMm",
] as const;
export const HIGHEST = ["peak", "peakLoad", "peakContactCells", "peakIndex"] as const;
export const MAPS = ["peak", "sum", "integral", "aboveUs"] as const;

export type Totals = Record<(typeof SUMMED)[number] | (typeof HIGHEST)[number], number>;

/** Row by row. The integral is in the unit times microseconds. */
export type Maps = Record<(typeof MAPS)[number], Float64Array>;

/** What lasts from one frame until the next. */
export interface Held {
  readonly values: Float64Array;
  readonly sums: Sums;
}

export class Aggregate {
  readonly totals: Totals;
  readonly scatter: Scatter;
  readonly maps: Maps;

  static empty(cells: number): Aggregate {
    const map = (): Float64Array => new Float64Array(cells);
    const totals = Object.fromEntries([...SUMMED, ...HIGHEST].map((key) => [key, 0])) as Totals;
    // Not -Infinity, which JSON cannot hold.
    totals.peak = totals.peakIndex = -Number.MAX_VALUE;
    const maps = { peak: map().fill(totals.peak), sum: map(), integral: map(), aboveUs: map() };
    return new Aggregate(totals, scatterOf(), maps);
  }

  constructor(totals: Totals, scatter: Scatter, maps: Maps) {
    this.totals = totals;
    this.scatter = scatter;
    this.maps = maps;
  }

  addFrame(measurer: FrameMeasurer, values: Float64Array, sums: Sums): void {
    const { totals } = this;
    const { peak, sum } = this.maps;
    for (let at = 0; at < values.length; at++) {
      const value = values[at] as number;
      (sum[at] as number) += value;
      if (value > (peak[at] as number)) peak[at] = value;
    }
    totals.frames++;
    totals.load += sums.load;
    totals.loadedCells += sums.loadedCells;
    totals.peak = Math.max(totals.peak, sums.peak);
    totals.peakLoad = Math.max(totals.peakLoad, sums.load);
    totals.peakContactCells = Math.max(totals.peakContactCells, sums.contactCells);
    // No patch's mean is above the frame's peak.
    if (measurer.index && sums.peak > totals.peakIndex)
      totals.peakIndex = Math.max(totals.peakIndex, measurer.index.of(values));
    if (sums.centre) mergeScatter(this.scatter, scatterOf(sums.centre));
  }

  /** The time from a frame to the next, whose centre of pressure is `next`. */
  addInterval(measurer: FrameMeasurer, { values, sums }: Held, durationUs: number, next: Point | null): void {
    const { totals } = this;
    const { integral, aboveUs } = this.maps;
    const threshold = measurer.threshold ?? Infinity;
    for (let at = 0; at < values.length; at++) {
      const value = values[at] as number;
      (integral[at] as number) += value * durationUs;
      if (value > threshold) (aboveUs[at] as number) += durationUs;
    }
    totals.coveredUs += durationUs;
    if (sums.contactCells >= measurer.occupiedCells) totals.occupiedUs += durationUs;
    if (sums.peak > threshold) totals.aboveUs += durationUs;
    if (!sums.centre || !next) return;
    const down = next.row - sums.centre.row;
    const across = next.col - sums.centre.col;
    const pitchMm = measurer.calibration.cellPitchMm;
    totals.pathCells += Math.sqrt(down * down + across * across);
    if (pitchMm) totals.pathMm += Math.sqrt((down * pitchMm[0]) ** 2 + (across * pitchMm[1]) ** 2);
  }

  /** The maps mean something afterwards only if both are of one size. */
  merge({ totals, scatter, maps }: Aggregate): void {
    for (const key of SUMMED) this.totals[key] += totals[key];
    for (const key of HIGHEST) this.totals[key] = Math.max(this.totals[key], totals[key]);
    mergeScatter(this.scatter, scatter);
    const { peak, sum, integral, aboveUs } = this.maps;
    for (let at = Math.min(peak.length, maps.peak.length) - 1; at >= 0; at--) {
      peak[at] = Math.max(peak[at] as number, maps.peak[at] as number);
      (sum[at] as number) += maps.sum[at] as number;
      (integral[at] as number) += maps.integral[at] as number;
      (aboveUs[at] as number) += maps.aboveUs[at] as number;
    }
  }
}
