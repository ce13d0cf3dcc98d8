/** A made-up person on a bed mat: lies down, breathes, turns twice, gets up, and starts again. */
import type { Size } from "../../core/recording/frame.ts";

/** A bell of pressure. Positions and radii are fractions of the mat, with the head at y = 0. */
type BodyPart = readonly [x: number, y: number, radiusX: number, radiusY: number, peakCounts: number];

/** Head, chest, hips, then two thighs and two heels. Every pose lists them in this order. */
type Pose = readonly BodyPart[];

const CHEST = 1;

const ON_BACK: Pose = [
  [0.5, 0.08, 0.07, 0.04, 520],
  [0.5, 0.27, 0.17, 0.09, 480],
  [0.5, 0.52, 0.15, 0.07, 760],
  [0.41, 0.7, 0.05, 0.09, 240],
  [0.59, 0.7, 0.05, 0.09, 240],
  [0.39, 0.93, 0.04, 0.03, 560],
  [0.61, 0.93, 0.04, 0.03, 560],
];

const ON_SIDE: Pose = [
  [0.38, 0.09, 0.06, 0.04, 480],
  [0.36, 0.25, 0.09, 0.08, 880],
  [0.4, 0.52, 0.09, 0.07, 1000],
  [0.29, 0.63, 0.08, 0.05, 340],
  [0.23, 0.72, 0.06, 0.04, 460],
  [0.33, 0.83, 0.05, 0.06, 220],
  [0.4, 0.92, 0.05, 0.03, 380],
];

const ON_OTHER_SIDE: Pose = ON_SIDE.map(([x, ...rest]) => [1 - x, ...rest]);
const SITTING: Pose = ON_BACK.map((_, part) => [0.74, 0.54, 0.12, 0.07, part === 2 ? 1250 : 0]);
const AWAY: Pose = SITTING.map(([x, y, radiusX, radiusY]) => [x, y, radiusX, radiusY, 0]);

/** The pose reached at each second. Between two entries the body moves smoothly. */
const SCRIPT: readonly (readonly [atS: number, pose: Pose])[] = [
  [0, AWAY],
  [1, AWAY],
  [2, SITTING],
  [4, ON_BACK],
  [14, ON_BACK],
  [16, ON_SIDE],
  [24, ON_SIDE],
  [26, ON_BACK],
  [28, ON_OTHER_SIDE],
  [35, ON_OTHER_SIDE],
  [37, SITTING],
  [38, AWAY],
  [40, AWAY],
];

const CYCLE_S = 40;
const BREATH_S = 4;

export class SimulatedSleeper {
  readonly #size: Size;
  #noiseState: number;

  /** The same seed and the same calls give the same frames. */
  constructor(size: Size, seed = 1) {
    this.#size = size;
    this.#noiseState = seed || 1;
  }

  cellsAt(timeS: number): Uint16Array {
    const { rows, cols } = this.#size;
    const load = new Float64Array(rows * cols);
    const breath = 1 + 0.06 * Math.sin((2 * Math.PI * timeS) / BREATH_S);
    for (const [part, [x, y, radiusX, radiusY, peak]] of poseAt(timeS % CYCLE_S).entries()) {
      const across = bell(cols, x, radiusX);
      for (const [row, along] of bell(rows, y, radiusY).entries()) {
        const height = along * peak * (part === CHEST ? breath : 1);
        for (let col = 0; col < cols; col++) {
          (load[row * cols + col] as number) += height * (across[col] as number);
        }
      }
    }
    // A resistive sensor has a small floor of noise, and more of it under load.
    return new Uint16Array(
      load.map((counts) => Math.max(0, counts + 2 + this.#noise() * (3 + counts * 0.02))),
    );
  }

  /** Triangular on −1…1, from two halves of an xorshift32 word. */
  #noise(): number {
    let state = this.#noiseState;
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    this.#noiseState = state;
    return ((state >>> 16) - (state & 0xffff)) / 0xffff;
  }
}

function bell(cells: number, centre: number, radius: number): number[] {
  return Array.from({ length: cells }, (_, index) =>
    Math.exp(-((((index + 0.5) / cells - centre) / radius) ** 2)),
  );
}

function poseAt(timeS: number): Pose {
  const next = SCRIPT.findIndex(([atS]) => atS > timeS);
  const [fromS, from] = SCRIPT[next - 1] ?? [0, AWAY];
  const [toS, to] = SCRIPT[next] ?? [CYCLE_S, AWAY];
  const share = (1 - Math.cos((Math.PI * (timeS - fromS)) / (toS - fromS))) / 2;
  return from.map((part, index) => {
    const blend = (axis: 0 | 1 | 2 | 3 | 4): number =>
      part[axis] + share * ((to[index] ?? part)[axis] - part[axis]);
    return [blend(0), blend(1), blend(2), blend(3), blend(4)];
  });
}
