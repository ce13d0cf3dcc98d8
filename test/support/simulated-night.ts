import { DEMO_HEADER, DEMO_SIZE } from "../../cli/demo/demo-mat.ts";
import { SimulatedSleeper } from "../../device/simulate/simulated-sleeper.ts";

/** The seconds of the simulated sleeper's script at which it holds each pose. */
const [AWAY, SITTING, BACK, LEFT, RIGHT] = [0.5, 2, 6, 18, 30];

/** Poses and their minutes: eleven hours and a half. */
const NIGHT = [
  [AWAY, 55],
  [SITTING, 9],
  [BACK, 70],
  [LEFT, 95],
  [BACK, 40],
  [RIGHT, 66],
  [SITTING, 4],
  [AWAY, 22],
  [SITTING, 3],
  [LEFT, 88],
  [RIGHT, 74],
  [BACK, 52],
  [LEFT, 68],
  [BACK, 44],
];

export const NIGHT_HEADER = { ...DEMO_SIZE, ...DEMO_HEADER, simulated: true };

/** The simulated sleeper, slowed down to fill the night before `endUs`. */
export function simulatedNight(endUs, periodS = 10) {
  const sleeper = new SimulatedSleeper(DEMO_SIZE);
  const poses = NIGHT.flatMap(([pose, minutes]) => Array(Math.round((minutes * 60) / periodS)).fill(pose));
  return poses.map((pose, seq) => ({
    seq,
    timeUs: endUs - (poses.length - 1 - seq) * periodS * 1e6,
    cells: sleeper.cellsAt(pose < BACK ? pose : pose + 2 + 2 * Math.sin(seq * 0.37) * Math.sin(seq * 0.011)),
  }));
}

export const without = (frames, ...ranges) =>
  frames.filter(({ seq }) => ranges.every(([start, end]) => seq < start || seq >= end));
