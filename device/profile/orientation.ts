/** Between the cells as they come on the wire and the cells as they are recorded. */
import { type Cells, type Size, toCells } from "../../core/recording/frame.ts";
import type { Profile } from "./profile.ts";

const NO_SENSOR = -1;

export type Geometry = Pick<
  Profile,
  "rows" | "cols" | "rowOrder" | "colOrder" | "map" | "transpose" | "flipX" | "flipY" | "invert" | "max"
>;

/** The size of the recorded frame. */
export function sizeOf({ rows, cols, map, transpose }: Geometry): Size {
  const firstRow = map?.[0];
  const mapped =
    map && Array.isArray(firstRow) ? { rows: map.length, cols: firstRow.length } : { rows, cols };
  return transpose ? { rows: mapped.cols, cols: mapped.rows } : mapped;
}

/** Applies, in this order: `invert`, `rowOrder` and `colOrder`, `map`, `transpose`, and the flips. */
export class Orientation {
  readonly #wireCells: number;
  readonly #invertFrom: number | undefined;
  /** For each recorded cell, its index on the wire. */
  readonly #sources: Int32Array | undefined;
  readonly #scratch: Float64Array;

  constructor(geometry: Geometry) {
    const { rowOrder, colOrder, map, transpose, flipX, flipY, invert } = geometry;
    this.#wireCells = geometry.rows * geometry.cols;
    this.#invertFrom = invert ? geometry.max : undefined;
    const changes = rowOrder || colOrder || map || transpose || flipX || flipY || invert;
    this.#sources = changes ? sourcesOf(geometry) : undefined;
    this.#scratch = new Float64Array(this.#sources?.length ?? 0);
  }

  /** With nothing to change, this is `wire` itself. */
  fromWire(wire: Cells): Cells {
    const sources = this.#sources;
    if (!sources) return wire;
    const max = this.#invertFrom;
    for (let index = 0; index < sources.length; index++) {
      const source = sources[index] as number;
      if (source === NO_SENSOR) continue;
      const reading = wire[source] as number;
      this.#scratch[index] = max === undefined ? reading : max - reading;
    }
    return toCells(this.#scratch);
  }

  /** What a mat sends for these cells. Wire cells that `map` leaves out are unloaded. */
  toWire(cells: Cells): Cells {
    if (!this.#sources) return cells;
    const max = this.#invertFrom;
    const wire = new Float64Array(this.#wireCells);
    for (const [index, source] of this.#sources.entries()) {
      if (source !== NO_SENSOR) wire[source] = cells[index] as number;
    }
    return max === undefined ? wire : wire.map((value) => max - value);
  }
}

function sourcesOf(geometry: Geometry): Int32Array {
  const { rowOrder, colOrder, transpose, flipX, flipY, cols: wireCols } = geometry;
  const { rows, cols } = sizeOf(geometry);
  const map = geometry.map?.flat();
  return Int32Array.from({ length: rows * cols }, (_, index) => {
    const row = flipY ? rows - 1 - Math.floor(index / cols) : Math.floor(index / cols);
    const col = flipX ? cols - 1 - (index % cols) : index % cols;
    const mapped = transpose ? col * rows + row : row * cols + col;
    const ordered = map ? (map[mapped] ?? NO_SENSOR) : mapped;
    if (ordered === NO_SENSOR) return NO_SENSOR;
    const wireRow = Math.floor(ordered / wireCols);
    const wireCol = ordered % wireCols;
    return (rowOrder?.[wireRow] ?? wireRow) * wireCols + (colOrder?.[wireCol] ?? wireCol);
  });
}
