import type { Cells, Size } from "../../core/recording/frame.ts";

/** xterm-256 colours from black through purple and orange to pale yellow, rising in lightness. */
const COLOURS = [233, 17, 53, 54, 90, 126, 162, 161, 197, 203, 202, 208, 214, 220, 227, 230];
const SHADES = " .:-=+*#%@";

/** Black on cyan, which the scale does not have. */
const MARK_COLOURS = "38;5;16;48;5;51";
export const MARK = "X";

export interface HeatMapStyle {
  readonly fullScale: number;
  readonly colour: boolean;
  /** From `colourScale`, for a terminal with 24-bit colour. */
  readonly palette?: Uint8Array | undefined;
}

/** Two rows of cells a line, so that cells come out about square. Each line is `cols` wide. `mark` gets an X. */
export function drawHeatMap(
  cells: Cells,
  { rows, cols }: Size,
  { fullScale, colour, palette }: HeatMapStyle,
  mark?: { readonly row: number; readonly col: number },
): string[] {
  const levels = colour ? levelsOf(palette) : SHADES.length;
  const levelAt = (row: number, col: number): number => {
    const share = Math.max(0, cells[row * cols + col] ?? 0) / fullScale;
    return Math.min(levels - 1, Math.floor(share * levels));
  };
  const lines: string[] = [];
  for (let row = 0; row < rows; row += 2) {
    let line = "";
    let pen = "";
    for (let col = 0; col < cols; col++) {
      const [upper, lower] = [levelAt(row, col), levelAt(row + 1, col)];
      const marked = mark?.col === col && mark.row >> 1 === row >> 1;
      if (!colour) {
        line += marked ? MARK : SHADES[Math.max(upper, lower)];
        continue;
      }
      const wanted = marked ? MARK_COLOURS : `38;${codeOf(upper, palette)};48;${codeOf(lower, palette)}`;
      line += (wanted === pen ? "" : `\x1b[${wanted}m`) + (marked ? MARK : "▀");
      pen = wanted;
    }
    lines.push(colour ? `${line}\x1b[0m` : line);
  }
  return lines;
}

/** A box around the lines of a heat map. */
export function withBorder(lines: readonly string[], { cols }: Size): string[] {
  const border = "─".repeat(cols);
  return [`┌${border}┐`, ...lines.map((line) => `│${line}│`), `└${border}┘`];
}

function levelsOf(palette: Uint8Array | undefined): number {
  return palette ? palette.length / 3 : COLOURS.length;
}

function codeOf(level: number, palette: Uint8Array | undefined): string {
  return palette ? `2;${palette.subarray(3 * level, 3 * level + 3).join(";")}` : `5;${COLOURS[level]}`;
}

export function drawLegend({ fullScale, colour, palette }: HeatMapStyle, unit: string): string {
  const levelsPerStep = (levelsOf(palette) - 1) / (COLOURS.length - 1);
  const steps = COLOURS.map((_, step) => `\x1b[48;${codeOf(Math.round(step * levelsPerStep), palette)}m `);
  const ramp = colour ? `${steps.join("")}\x1b[0m` : SHADES;
  return `0 ${ramp} ${fullScale} ${unit}`;
}

/** Enlarges or shrinks a frame by a whole factor to suit the room. Shrinking keeps each block's highest cell. */
export function fitted(
  cells: Cells,
  { rows, cols }: Size,
  room: Size,
): { cells: Cells; size: Size; scale: number } {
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
  return { cells: view, size, scale: grow / shrink };
}
