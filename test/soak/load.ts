import { SimulatedSleeper } from "../../device/simulate/simulated-sleeper.ts";
import { loadRecording } from "../support/recordings.ts";

export const FRAMES_AN_HOUR = 360_000;

/** The frames that the soak plays in a loop: the reference recording's corner, or else a simulated sleeper. */
export function loadLoop(side) {
  if (!process.env.MATLINK_TEST_DATA) {
    const sleeper = new SimulatedSleeper({ rows: side, cols: side });
    return Array.from({ length: 1288 }, (_, index) => sleeper.cellsAt(4 + index / 100));
  }
  return loadRecording("reference").cells.map((cells) =>
    Uint16Array.from(
      { length: side * side },
      (_, cell) => cells[Math.floor(cell / side) * 32 + (cell % side)],
    ),
  );
}
