import { messageOf } from "../../core/errors.ts";
import type { Cells, Size } from "../../core/frame.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { previewBytes } from "../../core/preview.ts";
import { createFramer } from "../framing/create-framer.ts";
import type { FrameListener, Mat, MatHealth } from "../mat.ts";
import type { Profile } from "../profile.ts";
import { FramePacer } from "./frame-pacer.ts";
import type { OpenPort, Port } from "./port.ts";

const REOPEN_MS = 500;

/** Longer than a USB adapter holds bytes back (16 ms), so this much quiet is the mat's own. */
const PAUSE_MS = 40;

/** Long enough for an Arduino to boot. Slow mats get three of their own periods instead. */
const SILENT_AFTER_US = 6_000_000;

export interface SerialMatOptions {
  readonly path: string;
  readonly profile: Profile;
  readonly openPort: OpenPort;
  readonly monotonicUs: () => number;
  readonly log: Log;
}

/** Reads a mat on a serial port, and reopens the port for as long as it runs. */
export class SerialMat implements Mat {
  readonly simulated = false;
  readonly size: Size;
  readonly #options: SerialMatOptions;
  readonly #pacer = new FramePacer();
  readonly #badInput: ThrottledWarning;
  #running: Promise<void> | undefined;
  #stopped = false;
  /** Ends whichever wait the run loop is in. */
  #interrupt: (() => void) | undefined;
  #problem: string | undefined = "the port is not open yet.";
  #lastFrameUs = -Infinity;
  #lastByteUs = -Infinity;
  #badFrames = 0;
  #skippedBytes = 0;

  constructor(options: SerialMatOptions) {
    this.#options = options;
    this.size = { rows: options.profile.rows, cols: options.profile.cols };
    this.#badInput = new ThrottledWarning(options.log);
  }

  start(listener: FrameListener): void {
    this.#running = this.#run(listener);
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#interrupt?.();
    await this.#running;
  }

  health(): MatHealth {
    const { path, monotonicUs } = this.#options;
    const counts = { badFrames: this.#badFrames, skippedBytes: this.#skippedBytes };
    if (this.#problem) return { state: "disconnected", problem: `${path}: ${this.#problem}`, ...counts };
    const sinceUs = monotonicUs() - Math.max(SILENT_AFTER_US, 3 * (this.#pacer.periodUs ?? 0));
    if (this.#lastFrameUs > sinceUs) return { state: "reading", ...counts };
    const problem =
      this.#lastByteUs > sinceUs
        ? "bytes arrive but make no frame. Check the baud rate, the profile and the size."
        : "the port is open but nothing arrives.";
    return { state: "silent", problem: `${path}: ${problem}`, ...counts };
  }

  async #run(listener: FrameListener): Promise<void> {
    const { path, log } = this.#options;
    while (!this.#stopped) {
      const problem = await this.#readConnection(listener).catch(messageOf);
      if (this.#stopped) return;
      if (problem !== this.#problem) log.warn(`${path}: ${problem} Trying again.`);
      this.#problem = problem;
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, REOPEN_MS);
        this.#interrupt = () => resolve(clearTimeout(timer));
      });
    }
  }

  /** Reads until the port goes away or the mat is stopped, and says what happened. */
  async #readConnection(listener: FrameListener): Promise<string> {
    const { path, profile, openPort, monotonicUs, log } = this.#options;
    const found: Cells[] = [];
    const framer = createFramer(profile, {
      frame: (cells) => found.push(cells),
      skipped: (byteCount) => (this.#skippedBytes += byteCount),
      bad: (problem, sample) => {
        this.#badFrames++;
        this.#badInput.warn(() => `${path}: skipped ${problem}: ${previewBytes(sample)}`);
      },
    });
    const deliver = (): void => {
      if (found.length === 0) return;
      this.#lastFrameUs = this.#lastByteUs;
      const times = this.#pacer.stamp(found.length, this.#lastByteUs);
      for (const [index, cells] of found.splice(0).entries()) listener(cells, times[index] as number);
    };
    const ended = new Promise<void>((resolve) => (this.#interrupt = resolve));
    const lost = this.#interrupt as () => void;

    const port: Port = await openPort(path, profile.baud, {
      lost,
      data: (chunk) => {
        this.#lastByteUs = monotonicUs();
        framer.push(chunk);
        deliver();
        pauseTimer.refresh();
      },
    });
    const pauseTimer = setTimeout(() => {
      // After a busy moment the timer fires first, though bytes are waiting.
      const beforeUs = this.#lastByteUs;
      port.drain();
      if (this.#lastByteUs !== beforeUs) return;
      framer.pause();
      deliver();
    }, PAUSE_MS);
    this.#problem = undefined;
    log.info(`Reading ${path} at ${profile.baud} baud as ${profile.rows}×${profile.cols}`);

    await ended;
    port.drain();
    clearTimeout(pauseTimer);
    await port.close();
    framer.pause();
    deliver();
    return "the mat was disconnected.";
  }
}
