/** What an empty mat, and then a hand pressed over all of it, tell about its cells. */
import type { CellSurvey } from "./cell-survey.ts";

/** A change must be this many times a usual cell's noise to be a load. */
const LOAD_OVER_NOISE = 2;

/** With more cells unmoved than this, the hand missed them. */
const MOST_DEAD_SHARE = 0.25;

export interface EmptyMat {
  readonly tare: number[];
  /** A cell further above its tare than this is loaded. */
  readonly noiseCounts: number;
  /** Cells that never moved, and lie far above the rest. */
  readonly stuckCells: number[];
}

export function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(share * (values.length - 1))] ?? 0;
}

/** Finer digits are noise, and would fill every header. */
export function rounded(value: number): number {
  return Number.isInteger(value) ? value : Number(value.toPrecision(5));
}

export function describeEmptyMat(survey: CellSurvey): EmptyMat {
  const { means, least, most } = survey;
  const ranges = means.map((_, index) => (most[index] as number) - (least[index] as number));
  const counts = most.every(Number.isInteger) && least.every(Number.isInteger);
  const noiseCounts = LOAD_OVER_NOISE * Math.max(counts ? 1 : 0, quantile(ranges, 0.95));
  const [low = 0, high = 0] = [0.25, 0.75].map((share) => quantile(means, share));
  const farAbove = high + 10 * Math.max(high - low, noiseCounts);
  return {
    tare: means.map((mean) => (counts ? Math.round(mean * 10) / 10 : rounded(mean))),
    noiseCounts,
    stuckCells: [...means.keys()].filter(
      (index) => ranges[index] === 0 && (means[index] as number) > farAbove,
    ),
  };
}

export type Sweep =
  | { readonly deadCells: number[]; readonly stuckCells: number[] }
  /** Too little of the mat was pressed to judge by. */
  | { readonly unmovedCount: number };

/** A cell that moved is neither dead nor stuck, whatever it did on the empty mat. */
export function judgeSweep(sweep: CellSurvey, { tare, noiseCounts, stuckCells }: EmptyMat): Sweep {
  const unmoved = [...tare.keys()].filter(
    (index) => !((sweep.most[index] as number) - (tare[index] as number) > noiseCounts),
  );
  if (unmoved.length > MOST_DEAD_SHARE * tare.length) return { unmovedCount: unmoved.length };
  // One pinned near the top may flicker by a count, so it is judged against what a press reaches.
  const pressed = quantile([...sweep.most], 0.5);
  const isStuck = (index: number): boolean =>
    stuckCells.includes(index) || (tare[index] as number) >= pressed;
  return { deadCells: unmoved.filter((index) => !isStuck(index)), stuckCells: unmoved.filter(isStuck) };
}
