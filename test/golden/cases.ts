/** What the golden batches were made from: the simulated mat, and made-up values for each path of the format. */
import { toCells } from "../../core/recording/frame.ts";
import { SimulatedSleeper } from "../../device/simulate/simulated-sleeper.ts";
import { seqs } from "../support/frames.ts";
import { exactTimeUs, madeBatch, noise, stampedTimeUs } from "../support/made-batches.ts";

const MAX = Number.MAX_SAFE_INTEGER;

function made(rows, cols, count, valueAt, timeAt = exactTimeUs) {
  const cells = seqs(0, count).map((frame) =>
    toCells(seqs(0, rows * cols).map((cell) => valueAt(cell, frame))),
  );
  return madeBatch({ rows, cols }, cells, timeAt);
}

function sleeper(rows, cols, count, periodS, convert) {
  const mat = new SimulatedSleeper({ rows, cols });
  const frames = seqs(0, count).map((frame) => mat.cellsAt(frame * periodS));
  return made(rows, cols, count, (cell, frame) => convert(frames[frame][cell]), stampedTimeUs);
}

const cycle = (values) => (cell, frame) => values[(cell + frame * 3) % values.length];

export const GOLDEN_CASES = {
  /** Long enough for all odds and the filter's rate to settle. */
  sleeper: () => sleeper(16, 8, 100, 0.05, (counts) => counts),
  /** Unloaded regions, unchanged rows, empty frames, and a step of 25. */
  thresholded: () => sleeper(24, 12, 40, 1, (counts) => (counts < 60 ? 0 : 25 * Math.round(counts / 25))),
  decimals: () => sleeper(8, 4, 20, 0.3, (counts) => Math.round(counts - 3.2) / 100),
  float32: () => sleeper(8, 4, 10, 0.5, (counts) => Math.fround(counts / 7)),
  idle: () => made(32, 32, 100, () => 0),
  /** Repeated frames and held rows, between frames of three different types. */
  held: () =>
    made(3, 4, 24, (cell, frame) => (cell < 4 ? 7 + (frame >> 3) : [1, -3, 4.5][(frame >> 1) % 3] * cell)),
  /** Every symbol, from spikes of every size on a quiet ramp. */
  spikes: () =>
    made(1, 1200, 6, (cell, frame) => cell + (noise(cell + 1200 * frame) < 0.02 ? 2 ** (cell % 12) : 0)),
  "one-cell": () => made(1, 1, 1, () => 513),
  "one-column": () =>
    made(9, 1, 12, (cell, frame) => Math.floor(noise(cell + 9 * frame) * 2 ** 32) - 2 ** 31),
  "extreme-doubles": () =>
    made(
      2,
      4,
      6,
      cycle([-Number.MAX_VALUE, -0, 0, Number.MIN_VALUE, 0.1 + 0.2, Math.PI, Number.MAX_VALUE]),
      (frame) => [MAX, -MAX, MAX, 0, 0, -1][frame],
    ),
  "extreme-integers": () => made(1, 3, 3, cycle([-MAX, MAX, 0, 2 ** 32]), (frame) => 3 - 7 * frame),
  "tiny-decimals": () => made(1, 3, 2, cycle([1e-22, 3e-22, -1.5e-21, 0])),
  /** Over 32,768 levels and leaps between them, so that the filter's sum wraps and raw bits come in two parts. */
  "many-levels": () => made(182, 182, 1, (cell) => (cell % 1000 === 30 ? 40_000 + cell : cell)),
};
