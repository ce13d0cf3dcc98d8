import type { Size } from "../../core/recording/frame.ts";
import type { FrameListener, Mat, MatHealth } from "../mat.ts";
import { SimulatedSleeper } from "./simulated-sleeper.ts";

const PERIOD_US = 10_000;

/** The simulated sleeper at 100 frames a second. Whatever it records is labelled as simulated. */
export class SimulatedMat implements Mat {
  readonly simulated = true;
  readonly size: Size;
  readonly #monotonicUs: () => number;
  #timer: NodeJS.Timeout | undefined;

  constructor(size: Size, monotonicUs: () => number) {
    this.size = size;
    this.#monotonicUs = monotonicUs;
  }

  start(listener: FrameListener): void {
    const sleeper = new SimulatedSleeper(this.size);
    const startUs = Math.ceil(this.#monotonicUs() / 1000) * 1000;
    let elapsedUs = 0;
    this.#timer = setInterval(() => {
      // Timers run late, so catch up; but by a second at most, in case the process was frozen.
      const dueUs = this.#monotonicUs() - startUs;
      elapsedUs = Math.max(elapsedUs, Math.floor(dueUs / PERIOD_US - 100) * PERIOD_US);
      for (; elapsedUs <= dueUs; elapsedUs += PERIOD_US) {
        listener(sleeper.cellsAt(elapsedUs / 1e6), startUs + elapsedUs);
      }
    }, PERIOD_US / 1000);
  }

  async stop(): Promise<void> {
    clearInterval(this.#timer);
  }

  health(): MatHealth {
    return { state: this.#timer ? "reading" : "silent", badFrames: 0, skippedBytes: 0 };
  }
}
