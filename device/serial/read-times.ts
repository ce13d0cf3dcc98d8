/** A frame waits for at most the next one, which comes in far fewer reads unless it comes a byte at a time. */
const KEPT_READS = 64;

/** When the latest reads came, so that a frame which waited to be confirmed keeps its own time. */
export class ReadTimes {
  readonly #byteCounts = new Uint32Array(KEPT_READS);
  readonly #timesUs = new Float64Array(KEPT_READS);
  #reads = 0;

  add(byteCount: number, timeUs: number): void {
    this.#byteCounts[this.#reads % KEPT_READS] = byteCount;
    this.#timesUs[this.#reads++ % KEPT_READS] = timeUs;
  }

  /** When the byte came that `laterBytes` more have followed. */
  timeUsBefore(laterBytes: number): number {
    let read = this.#reads - 1;
    for (let bytes = 0; read > Math.max(0, this.#reads - KEPT_READS); read--) {
      bytes += this.#byteCounts[read % KEPT_READS] as number;
      if (bytes > laterBytes) break;
    }
    return this.#timesUs[read % KEPT_READS] as number;
  }
}
