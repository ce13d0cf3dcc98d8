export interface CellType {
  readonly byteCount: 1 | 2;
  readonly max: number;
  /** A cell is its first byte × the first weight + its second byte × the second. */
  readonly weights: readonly [number, number];
}

export const CELL_TYPE_NAMES = ["u8", "u16le", "u16be", "u5x2"] as const;
export type CellTypeName = (typeof CELL_TYPE_NAMES)[number];

export const CELL_TYPES: Record<CellTypeName, CellType> = {
  u8: { byteCount: 1, max: 255, weights: [1, 0] },
  u16le: { byteCount: 2, max: 65_535, weights: [1, 256] },
  u16be: { byteCount: 2, max: 65_535, weights: [256, 1] },
  u5x2: { byteCount: 2, max: 1023, weights: [32, 1] },
};

/** Reads cells from `bytes` at `at` into `cells[from…to)`. */
export function readCells(
  type: CellType,
  bytes: Uint8Array,
  at: number,
  cells: Uint16Array,
  from: number,
  to: number,
): void {
  if (type.byteCount === 1) {
    for (let index = from; index < to; index++) cells[index] = bytes[at + index - from] as number;
    return;
  }
  const first = type.weights[0];
  const second = type.weights[1];
  for (let index = from, byte = at; index < to; index++, byte += 2) {
    cells[index] = (bytes[byte] as number) * first + (bytes[byte + 1] as number) * second;
  }
}

/** The values must be whole, and from 0 to the type's `max`. */
export function writeCells({ byteCount, weights }: CellType, values: ArrayLike<number>): Uint8Array {
  if (byteCount === 1) return Uint8Array.from(values);
  const radix = Math.max(...weights);
  const high = weights.indexOf(radix);
  const bytes = new Uint8Array(2 * values.length);
  for (let index = 0; index < values.length; index++) {
    const value = values[index] as number;
    bytes[2 * index + high] = Math.floor(value / radix);
    bytes[2 * index + 1 - high] = value % radix;
  }
  return bytes;
}
