/** Times the fdatasync of each commit, of which there is one at a time. */
export class SyncMeter {
  count = 0;
  totalMs = 0;
  readonly #nowMs: () => number;
  #longestMs = 0;
  #startedAtMs: number | undefined;

  constructor(nowMs: () => number) {
    this.#nowMs = nowMs;
  }

  /** Since `forgetLongest`. One that is under way counts, or a hung disk would look like a quick one. */
  get longestMs(): number {
    return Math.max(this.#longestMs, this.#startedAtMs === undefined ? 0 : this.#nowMs() - this.#startedAtMs);
  }

  forgetLongest(): void {
    this.#longestMs = 0;
  }

  async sync(file: { sync(): Promise<void> }): Promise<void> {
    const startedAtMs = this.#nowMs();
    this.#startedAtMs = startedAtMs;
    try {
      await file.sync();
    } finally {
      this.#longestMs = this.longestMs;
      this.#startedAtMs = undefined;
      this.totalMs += this.#nowMs() - startedAtMs;
      this.count++;
    }
  }
}
