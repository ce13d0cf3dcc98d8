/** When the time between two frames is a gap. Mats send from 0.2 to 500 frames a second, so the limit adapts. */

/** A busy Pi or a USB hiccup may hold up the fastest mat for this long. */
const LEAST_LIMIT_US = 2_000_000;
const GREATEST_LIMIT_US = 60_000_000;

/** Until an interval has been seen, allow for the slowest mats. */
const UNKNOWN_INTERVAL_US = 5_000_000;

/** The longest interval that is no gap, given the interval before it. */
export function intervalLimitUs(previousUs: number = UNKNOWN_INTERVAL_US): number {
  return Math.min(GREATEST_LIMIT_US, Math.max(LEAST_LIMIT_US, 3 * previousUs));
}
