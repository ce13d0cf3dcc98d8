import type { JSX } from "preact";
import { formatFigure } from "../formatting.ts";
import { LEGEND_GRADIENT } from "./paint.ts";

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
