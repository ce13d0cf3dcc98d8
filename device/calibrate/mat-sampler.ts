import { setTimeout as sleep } from "node:timers/promises";
import type { Size } from "../../core/recording/frame.ts";
import type { Mat } from "../mat.ts";
import { CellSurvey } from "./cell-survey.ts";

/** Fewer show nothing of the noise. A slow mat is given the time that these take. */
const LEAST_FRAMES = 3;

/** A boot, and two periods of the slowest mat. */
const PATIENCE_MS = 15_000;

/** A running mat, and measurements of it. */
export class MatSampler {
  readonly size: Size;
  readonly #mat: Mat;
  readonly #measureMs: number;
  readonly #signal: AbortSignal;
  #survey: CellSurvey | undefined;
  #lastFrameMs: number | undefined;

  constructor(mat: Mat, measureMs: number, signal: AbortSignal) {
    this.size = mat.size;
    this.#mat = mat;
    this.#measureMs = measureMs;
    this.#signal = signal;
    mat.start((cells) => {
      this.#lastFrameMs = performance.now();
      this.#survey?.add(cells);
    });
  }

  untilReading(): Promise<void> {
    return this.#until(() => this.#lastFrameMs !== undefined);
  }

  /** Gathers frames from now until the next survey starts. */
  startSurvey(): CellSurvey {
    this.#survey = new CellSurvey(this.size.rows * this.size.cols);
    return this.#survey;
  }

  async measure(): Promise<CellSurvey> {
    const survey = this.startSurvey();
    const endMs = performance.now() + this.#measureMs;
    await this.#until(() => survey.frames >= LEAST_FRAMES && performance.now() >= endMs);
    this.#survey = undefined;
    return survey;
  }

  async #until(done: () => boolean): Promise<void> {
    const startMs = performance.now();
    while (!done()) {
      if (performance.now() - Math.max(startMs, this.#lastFrameMs ?? 0) > PATIENCE_MS) {
        throw new Error(this.#mat.health().problem ?? "The mat sends no frames.");
      }
      await sleep(20, undefined, { signal: this.#signal });
    }
  }
}
