/** Finds the length of an unknown mat's frames: the spacing at which some bytes never change. */

const LEAST_PERIOD = 4;
const LEAST_FRAMES = 5;

/** A marker's bytes also occur as data, so this many later sightings are tried as the next frame's. */
const SIGHTINGS_TRIED = 4;

/** Odds against chance, in bits. About 2^28 spacings and places are tried. */
const CONVINCING_BITS = 32;

/** The bytes, cut into rows of `period`. */
export class ByteGrid {
  readonly bytes: Uint8Array;
  readonly period: number;
  readonly #surprise: Float64Array;

  constructor(bytes: Uint8Array, period: number, surprise: Float64Array) {
    this.bytes = bytes;
    this.period = period;
    this.#surprise = surprise;
  }

  /** The byte in a column, which wraps, of a row. */
  at(column: number, row = 0): number {
    return this.bytes[row * this.period + (((column % this.period) + this.period) % this.period)] as number;
  }

  isConstant(column: number): boolean {
    const first = this.at(column);
    for (let row = 1; (row + 1) * this.period <= this.bytes.length; row++)
      if (this.at(column, row) !== first) return false;
    return true;
  }

  /** How rare a constant column's byte is, in bits; 0 for a column that changes. */
  rarity(column: number): number {
    return this.isConstant(column) ? (this.#surprise[this.at(column)] as number) : 0;
  }

  /** The bits by which the best two neighbouring columns beat chance. Zeros are too common to count. */
  evidenceAt(column: number): number {
    const bits = [column, column + 1].map((each) => (this.at(each) === 0 ? 0 : this.rarity(each)));
    return ((bits[0] as number) + (bits[1] as number)) * (Math.floor(this.bytes.length / this.period) - 1);
  }

  /** Whole frames that start in `column`. */
  frames(column: number): Uint8Array[] {
    const start = ((column % this.period) + this.period) % this.period;
    const count = Math.floor((this.bytes.length - start) / this.period);
    return Array.from({ length: count }, (_, row) =>
      this.bytes.subarray(start + row * this.period).subarray(0, this.period),
    );
  }

  get columns(): number[] {
    return Array.from({ length: this.period }, (_, column) => column);
  }
}

/** One lost byte spoils a stretch, so stretches from both ends are tried, the longest first. */
export function findPeriod(capture: Uint8Array): ByteGrid | undefined {
  for (let length = Math.floor(0.9 * capture.length); length >= 64; length >>= 1) {
    const lead = Math.min(capture.length - length, length >> 2);
    const found = bestGridOf(capture.subarray(-length)) ?? bestGridOf(capture.subarray(lead, lead + length));
    if (found) return found;
  }
  return undefined;
}

function bestGridOf(bytes: Uint8Array): ByteGrid | undefined {
  const counts = new Float64Array(256);
  for (const byte of bytes) (counts[byte] as number)++;
  const surprise = counts.map((count) => Math.log2(bytes.length / count));
  const periods = [...candidatePeriods(bytes, surprise)].sort((a, b) => a - b);
  // A multiple of the length fits as well as the length, and a smooth load makes its neighbours fit a little.
  const scored = periods
    .filter((period) => !periods.some((other) => other < period && period % other === 0))
    .map((period) => new ByteGrid(bytes, period, surprise))
    .map((grid) => ({
      grid,
      bits: grid.columns.reduce((sum, column) => sum + grid.evidenceAt(column), 0),
    }));
  return scored.sort((a, b) => b.bits - a.bits)[0]?.grid;
}

function candidatePeriods(bytes: Uint8Array, surprise: Float64Array): Set<number> {
  const periods = new Set<number>();
  const longest = Math.floor(bytes.length / LEAST_FRAMES);
  for (const width of [1, 2]) {
    const next = nextSightings(bytes, width, 2 * longest);
    for (let at = 0; at < longest; at++) {
      let later = next[at] as number;
      for (let tried = 0; tried < SIGHTINGS_TRIED && later > 0 && bytes[at] !== 0; tried++) {
        const period = later - at;
        const open = period >= LEAST_PERIOD && period <= longest && at < period && !periods.has(period);
        if (open && bytes[later + period] === bytes[at]) {
          if (new ByteGrid(bytes, period, surprise).evidenceAt(at) >= CONVINCING_BITS) periods.add(period);
        }
        later = next[later] as number;
      }
    }
  }
  return periods;
}

/** For each place, the next one that holds the same one or two bytes, or 0. */
function nextSightings(bytes: Uint8Array, width: number, length: number): Int32Array {
  const next = new Int32Array(length);
  const latest = new Int32Array(256 ** width);
  for (let at = length - 1; at >= 0; at--) {
    const key = (bytes[at] as number) + (width === 2 ? 256 * (bytes[at + 1] as number) : 0);
    next[at] = latest[key] as number;
    latest[key] = at;
  }
  return next;
}
