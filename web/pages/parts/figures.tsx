import type { JSX } from "preact";
import { formatFigure, NO_FIGURE } from "../formatting.ts";

/** An undefined value is one that this mat cannot give, and is left out. Null is one that it lacks just now. */
export type Figure = readonly [label: string, value: string | number | null | undefined, unit?: string];

interface FiguresProps {
  readonly figures: readonly Figure[];
  readonly class: string;
}

export function Figures({ figures, class: kind }: FiguresProps): JSX.Element {
  return (
    <dl class={kind}>
      {figures
        .filter(([, value]) => value !== undefined)
        .map(([label, value, unit]) => (
          <div key={label} class="figure">
            <dt>{label}</dt>
            <dd>
              {typeof value === "number" ? formatFigure(value) : (value ?? NO_FIGURE)}
              {unit && value !== null && <small> {unit}</small>}
            </dd>
          </div>
        ))}
    </dl>
  );
}
