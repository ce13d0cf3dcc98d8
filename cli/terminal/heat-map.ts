import type { Cells, Size } from "../../core/frame.ts";

/** xterm-256 colours from black through purple and orange to pale yellow, rising in lightness. */
const COLOURS = [233, 17, 53, 54, 90, 126, 162, 161, 197, 203, 202, 208, 214, 220, 227, 230];
const SHADES = " .:-=+*#%@";

export interface HeatMapStyle {
  readonly fullScale: number;
  readonly colour: boolean;
}

/** Two rows of cells a line, so that cells come out about square. Each line is `cols` wide. */
export function drawHeatMap(
  cells: Cells,
  { rows, cols }: Size,
  { fullScale, colour }: HeatMapStyle,
): string[] {
  const levelAt = (row: number, col: number, levels: number): number => {
    const share = Math.max(0, cells[row * cols + col] ?? 0) / fullScale;
    return Math.min(levels - 1, Math.floor(share * levels));
  };
  const lines: string[] = [];
  for (let row = 0; row < rows; row += 2) {
    let line = "";
    for (let col = 0; col < cols; col++) {
      const [upper = 0, lower = 0] = [row, row + 1].map((at) =>
        levelAt(at, col, (colour ? COLOURS : SHADES).length),
      );
      line += colour
        ? `\x1b[38;5;${COLOURS[upper]};48;5;${COLOURS[lower]}m▀`
        : SHADES[Math.max(upper, lower)];
    }
    lines.push(colour ? `${line}\x1b[0m` : line);
  }
  return lines;
}

export function drawLegend({ fullScale, colour }: HeatMapStyle, unit: string): string {
  const ramp = colour ? `${COLOURS.map((code) => `\x1b[48;5;${code}m `).join("")}\x1b[0m` : SHADES;
  return `0 ${ramp} ${fullScale} ${unit}`;
}

/** Enlarges or shrinks a frame by a whole factor to suit the room. Shrinking keeps each block's highest cell. */
export function fitted(cells: Cells, { rows, cols }: Size, room: Size): { cells: Cells; size: Size } {
  const ratio = Math.min(room.rows / rows, room.cols / cols);
  const [grow, shrink] = ratio >= 1 ? [Math.floor(ratio), 1] : [1, Math.ceil(1 / ratio)];
  const size = { rows: Math.ceil((rows * grow) / shrink), cols: Math.ceil((cols * grow) / shrink) };
  const view = new Float64Array(size.rows * size.cols);
  for (let row = 0; row < rows * grow; row++) {
    for (let col = 0; col < cols * grow; col++) {
      const at = Math.floor(row / shrink) * size.cols + Math.floor(col / shrink);
      view[at] = Math.max(
        view[at] as number,
        cells[Math.floor(row / grow) * cols + Math.floor(col / grow)] ?? 0,
      );
    }
  }
  return { cells: view, size };
}
