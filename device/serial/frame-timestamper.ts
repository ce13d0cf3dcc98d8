/** How much each new interval moves the estimate of the mat's period. */
const SMOOTHING = 0.05;

/**
 * Gives times to frames. A read may deliver several at once, from a USB adapter's buffer or after
 * a busy moment; they are spread back from the read at the mat's own pace.
 */
export class FrameTimestamper {
  #lastUs: number | undefined;
  /** The recent time between frames, once two reads have brought some. */
  #periodUs: number | undefined;

  /** Rising times for `count` frames, the last of which arrived at `arrivalUs`. */
  stamp(count: number, arrivalUs: number): number[] {
    // With nothing to go on, assume the usual 100 Hz.
    const roomUs = this.#lastUs === undefined ? 10_000 : Math.max(0, arrivalUs - this.#lastUs) / count;
    const stepUs = Math.min(roomUs, this.#periodUs ?? roomUs);
    if (this.#lastUs !== undefined) {
      // One long silence must not pass for a slow mat.
      const sampleUs = Math.min(roomUs, 4 * (this.#periodUs ?? roomUs) + 1000);
      this.#periodUs = (this.#periodUs ?? sampleUs) * (1 - SMOOTHING) + sampleUs * SMOOTHING;
    }
    // Serial timing is no better than a millisecond, and finer digits cost bytes in every batch.
    const grainUs = (this.#periodUs ?? stepUs) >= 2000 ? 1000 : 1;
    const timesUs: number[] = [];
    for (let later = count - 1; later >= 0; later--) {
      const idealUs = Math.round((arrivalUs - later * stepUs) / grainUs) * grainUs;
      this.#lastUs = Math.max(idealUs, (this.#lastUs ?? -Infinity) + grainUs);
      timesUs.push(this.#lastUs);
    }
    return timesUs;
  }
}
