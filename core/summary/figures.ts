/** What a summary holds. docs/summaries.md gives each formula. */
import type { Unit } from "../recording/calibration.ts";
import type { FrameFigures, Point } from "./frame-measurer.ts";
import type { Ellipse } from "./scatter.ts";

export interface CentreOfPressure extends Point {
  readonly pathCells: number;
  /** This and `areaCm2` need a cell pitch. */
  readonly pathMm?: number;
  /** Null with fewer than three frames in contact. */
  readonly ellipse95: (Ellipse & { readonly areaCm2?: number }) | null;
}

/** Each is a list of rows. */
export interface SummaryMaps {
  readonly peak: number[][];
  readonly mean: number[][];
  /** In the unit times seconds. */
  readonly pressureTimeIntegral?: number[][];
  readonly aboveThresholdS?: number[][];
  /** Up to 128 of the centres of pressure, in order, as [row, col]. */
  readonly path: [number, number][];
}

/** With no frames, the first figures are null and the others absent. So is whatever cannot be known. */
export interface Summary {
  readonly device?: string;
  readonly frames: number;
  /** These two, and every figure that depends on time, are absent if any times are only assumed. */
  readonly from?: string | null;
  readonly to?: string | null;
  readonly unit: Unit;
  /** Why the header's calibration could not be applied, so that the figures are in counts. */
  readonly calibrationProblem?: string;
  readonly peakPressure: number | null;
  readonly meanPressure: number | null;
  /** At the last frame. */
  readonly occupied: boolean | null;
  readonly peakLoad?: number;
  readonly peakForceN?: number;
  readonly peakContactAreaCm2?: number;
  readonly peakPressureIndex?: number;
  readonly peakPressureIndexAreaCm2?: number;
  readonly peakPressureTimeIntegral?: number;
  readonly threshold?: number;
  readonly aboveThresholdS?: number;
  readonly coveredS?: number;
  readonly coverage?: number | null;
  readonly occupiedS?: number;
  readonly movements?: number;
  readonly repositionings?: number;
  readonly sinceRepositioningS?: number | null;
  readonly centreOfPressure?: CentreOfPressure | null;
  readonly lastFrame?: FrameFigures;
  /** Only when asked for. */
  readonly maps?: SummaryMaps;
  readonly simulated?: true;
}
