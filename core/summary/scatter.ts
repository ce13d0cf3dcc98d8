/** How the centre of pressure is spread: mean and covariance, kept in a form that merges without cancellation. */
import type { Point } from "./frame-measurer.ts";

export interface Scatter {
  count: number;
  row: number;
  col: number;
  /** Sums of products of deviations from the mean. */
  rowRow: number;
  rowCol: number;
  colCol: number;
}

/** In cells. The angle turns from the direction of rising columns towards that of rising rows. */
export interface Ellipse {
  readonly semiMajorCells: number;
  readonly semiMinorCells: number;
  readonly angleDegrees: number;
  readonly areaCells: number;
}

export function scatterOf(point?: Point): Scatter {
  return {
    count: point ? 1 : 0,
    row: point?.row ?? 0,
    col: point?.col ?? 0,
    rowRow: 0,
    rowCol: 0,
    colCol: 0,
  };
}

/** Chan's update for the union of two samples. */
export function mergeScatter(into: Scatter, other: Scatter): void {
  if (other.count === 0) return;
  const share = other.count / (into.count + other.count);
  const down = other.row - into.row;
  const across = other.col - into.col;
  const weight = into.count * share;
  into.rowRow += other.rowRow + weight * down * down;
  into.rowCol += other.rowCol + weight * down * across;
  into.colCol += other.colCol + weight * across * across;
  into.row += share * down;
  into.col += share * across;
  into.count += other.count;
}

/** The ellipse that holds a further point with 95% probability. It takes three points. */
export function predictionEllipse({ count, rowRow, rowCol, colCol }: Scatter): Ellipse | null {
  if (count < 3) return null;
  // The 95% point of the F distribution with 2 and n − 2 degrees of freedom has a closed form.
  const fisher = ((count - 2) / 2) * Math.expm1((-2 * Math.log(0.05)) / (count - 2));
  // Times the sums' eigenvalues, which are n − 1 times the covariance's.
  const scale = (2 * (count + 1) * fisher) / (count * (count - 2));
  const middle = (rowRow + colCol) / 2;
  const spread = Math.hypot((colCol - rowRow) / 2, rowCol);
  const semiMajorCells = Math.sqrt(scale * (middle + spread));
  const semiMinorCells = Math.sqrt(scale * Math.max(0, middle - spread));
  return {
    semiMajorCells,
    semiMinorCells,
    angleDegrees: (Math.atan2(2 * rowCol, colCol - rowRow) * 90) / Math.PI,
    areaCells: Math.PI * semiMajorCells * semiMinorCells,
  };
}
