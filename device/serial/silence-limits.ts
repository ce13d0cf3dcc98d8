/** Until the rate is known, allow for the slowest mats: a frame every five seconds. */
const UNKNOWN_GAP_US = 5_000_000;

/** A busy Pi or a USB hiccup may hold up the fastest mat for a moment. */
const LEAST_SILENCE_US = 2_000_000;

/** Frames must have come for this long before their gaps mean anything, as some mats send in bursts. */
const LEARNING_US = 1_000_000;

/** One long gap is forgotten over about this time. */
const MEMORY_US = 60_000_000;

/** Learns how long a mat's gaps are, and so how much silence means that something is wrong. */
export class SilenceLimits {
  #lastFrameUs: number | undefined;
  #watchedUs = 0;
  #longestGapUs = 0;

  /** Status calls the mat silent after this. */
  get silentAfterUs(): number {
    if (this.#watchedUs < LEARNING_US) return UNKNOWN_GAP_US + LEARNING_US;
    return this.deadAfterUs;
  }

  /** The port is given up after this. That reboots an Arduino, so an unknown rate gets more time. */
  get deadAfterUs(): number {
    return Math.max(
      LEAST_SILENCE_US,
      3 * (this.#watchedUs < LEARNING_US ? UNKNOWN_GAP_US : this.#longestGapUs),
    );
  }

  sawFrame(timeUs: number): void {
    const gapUs = timeUs - (this.#lastFrameUs ?? timeUs);
    this.#longestGapUs = Math.max(gapUs, this.#longestGapUs * Math.exp(-gapUs / MEMORY_US));
    this.#watchedUs += gapUs;
    this.#lastFrameUs = timeUs;
  }
}
