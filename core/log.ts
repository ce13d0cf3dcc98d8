export interface Log {
  debug(message: string): void;
  info(message: string): void;
  warn(message: string): void;
  error(message: string): void;
}

export function logOf(write: (level: keyof Log, message: string) => void): Log {
  const at = (level: keyof Log) => (message: string) => write(level, message);
  return { debug: at("debug"), info: at("info"), warn: at("warn"), error: at("error") };
}

export const NO_LOG: Log = logOf(() => undefined);

/** A fault that lasts for days then costs an SD card 1,440 lines a day. */
const REPEAT_AFTER_MS = 60_000;

/** Writes a recurring warning at most once a minute, and says how many it held back. */
export class ThrottledWarning {
  readonly #log: Log;
  readonly #nowMs: () => number;
  #writtenAtMs = -Infinity;
  #heldBack = 0;

  constructor(log: Log, nowMs: () => number = () => performance.now()) {
    this.#log = log;
    this.#nowMs = nowMs;
  }

  /** `describe` runs only when the line is written, so a flood of faults costs a counter. */
  warn(describe: () => string): void {
    const nowMs = this.#nowMs();
    if (nowMs - this.#writtenAtMs < REPEAT_AFTER_MS) {
      this.#heldBack++;
      return;
    }
    this.#log.warn(
      describe() + (this.#heldBack > 0 ? ` (${this.#heldBack} more since the last report)` : ""),
    );
    this.#writtenAtMs = nowMs;
    this.#heldBack = 0;
  }
}
