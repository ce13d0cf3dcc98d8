import type { Cells, Size } from "../../core/recording/frame.ts";
import type { Finding, SizeHint } from "./finding.ts";

/** Every way to lay out this many cells, the squarest first. */
export function shapesOf(cells: number): Size[] {
  const shapes: Size[] = [];
  for (let rows = 1; rows <= cells; rows++) if (cells % rows === 0) shapes.push({ rows, cols: cells / rows });
  const skew = ({ rows, cols }: Size): number => Math.max(rows, cols) / Math.min(rows, cols);
  return shapes.sort((a, b) => skew(a) - skew(b));
}

/** How much better than the usual width one must do to be believed. */
const CLEAR_LEAD = 0.8;

/** Under a load, each cell is most like the one a whole row on. An empty mat gets the squarest shape. */
function guessShape(frames: readonly Cells[], cells: number): Size {
  const sum = new Float64Array(cells);
  for (const frame of frames)
    for (let index = 0; index < cells; index++) (sum[index] as number) += frame[index] as number;
  const shapes = shapesOf(cells);
  const ranked = shapes
    .filter(({ rows, cols }) => rows >= 4 && cols >= 4)
    .map((shape) => {
      // A narrow width is alike merely for being near, so each is set against the widths beside it.
      const beside = (roughness(sum, shape.cols - 2) + roughness(sum, shape.cols + 2)) / 2;
      return { shape, score: beside === 0 ? 1 : roughness(sum, shape.cols) / beside };
    })
    .sort((a, b) => a.score - b.score);
  const [best] = ranked;
  return best && best.score < CLEAR_LEAD ? best.shape : (shapes[0] as Size);
}

/** The mean difference between values `lag` apart. */
export function roughness(values: ArrayLike<number>, lag: number): number {
  let total = 0;
  for (let at = lag; at < values.length; at++)
    total += Math.abs((values[at] as number) - (values[at - lag] as number));
  return total / Math.max(1, values.length - lag);
}

/** Gives a shape to a finding that has its cells in one row. */
export function withShape(finding: Finding, frames: readonly Cells[], hint: SizeHint): Finding {
  const cells = finding.written.cols;
  const given = shapesOf(cells).find(
    ({ rows, cols }) => rows === (hint.rows ?? rows) && cols === (hint.cols ?? cols),
  );
  const hinted = hint.rows !== undefined || hint.cols !== undefined;
  if (hinted && given) return { ...finding, written: { ...finding.written, ...given } };
  const shape = guessShape(frames, cells);
  const doubt = hinted
    ? `A frame has ${cells} cells, which does not fit the --rows and --cols given.`
    : `${cells} cells do not give a shape, so the rows and columns are a guess. Give --rows and --cols.`;
  return {
    ...finding,
    written: { ...finding.written, ...shape },
    doubts: [...finding.doubts, doubt],
    shapeDoubt: doubt,
  };
}
