import type { JSX } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { drawnAt } from "../../../core/recording/representation.ts";
import type { Point } from "../../../core/summary/frame-measurer.ts";
import type { Look } from "../data/pictures.ts";
import { formatFigure } from "../formatting.ts";
import { aspectOf, gridOf, LEGEND_GRADIENT, paint } from "./paint.ts";

interface HeatMapProps {
  readonly look: Look;
  /** Row by row, as the mat has them. */
  readonly values: ArrayLike<number>;
  readonly fullScale: number;
  readonly smooth: boolean;
  readonly label: string;
  /** With one, pointing at a cell gives its value. */
  readonly unit?: string;
  readonly centre?: Point | null | undefined;
  readonly path?: readonly (readonly [row: number, col: number])[] | undefined;
}

/** As large as fits its `.stage`, in the mat's own proportions. */
export function HeatMap({
  look,
  values,
  fullScale,
  smooth,
  label,
  unit,
  centre,
  path,
}: HeatMapProps): JSX.Element {
  const { measurer, representation } = look;
  const canvas = useRef<HTMLCanvasElement>(null);
  const grid = useMemo(
    () => gridOf(values, look),
    [values, measurer.id, representation.flip, representation.rotateDegrees],
  );
  const [pointed, setPointed] = useState<number>();
  useLayoutEffect(() => {
    if (canvas.current) paint(canvas.current, grid, fullScale, smooth);
  }, [grid, fullScale, smooth]);

  const percentOf = (row: number, col: number): [left: number, top: number] => {
    const [down, across] = drawnAt(row, col, measurer, representation);
    return [(100 * (across + 0.5)) / grid.cols, (100 * (down + 0.5)) / grid.rows];
  };
  const placeAt = (row: number, col: number): { left: string; top: string } => {
    const [left, top] = percentOf(row, col);
    return { left: `${left}%`, top: `${top}%` };
  };
  const point = ({ offsetX, offsetY }: PointerEvent): void => {
    const { clientWidth = 1, clientHeight = 1 } = canvas.current ?? {};
    const drawn =
      Math.floor((grid.rows * offsetY) / clientHeight) * grid.cols +
      Math.floor((grid.cols * offsetX) / clientWidth);
    setPointed(grid.cells[drawn]);
  };
  const [row, col] = [Math.floor((pointed ?? 0) / measurer.cols), (pointed ?? 0) % measurer.cols];

  return (
    <div class="heat-map" style={{ "--aspect": aspectOf(look) }}>
      <canvas
        ref={canvas}
        class={smooth ? undefined : "cells"}
        role="img"
        aria-label={label}
        onPointerMove={unit ? point : undefined}
        onPointerDown={unit ? point : undefined}
        onPointerLeave={({ pointerType }) => pointerType === "mouse" && setPointed(undefined)}
      />
      {path && (
        <svg viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
          <polyline points={path.map((step) => percentOf(...step)).join(" ")} />
        </svg>
      )}
      {centre && <span class="centre" style={placeAt(centre.row, centre.col)} />}
      {pointed !== undefined && (
        <>
          <span
            class="pointed"
            style={{ ...placeAt(row, col), width: `${100 / grid.cols}%`, height: `${100 / grid.rows}%` }}
          />
          <span class="tip" style={placeAt(row, col)}>
            <strong>
              {measurer.calibration.absentCells.includes(pointed)
                ? "No sensor"
                : `${formatFigure(values[pointed])} ${unit}`}
            </strong>
            row {row}, column {col}
          </span>
        </>
      )}
    </div>
  );
}

export function Legend({ fullScale, unit }: { fullScale: number; unit: string }): JSX.Element {
  return (
    <div class="legend">
      <div style={{ background: LEGEND_GRADIENT }} />
      <span>0</span>
      <span>{formatFigure(fullScale / 2)}</span>
      <span>
        {formatFigure(fullScale)}+ {unit}
      </span>
    </div>
  );
}
