import { roundUp } from "../../../core/recording/representation.ts";

/** A scale that a few hot cells do not stretch, and on which an empty mat's noise stays dark. */
export function scaleFor(values: ArrayLike<number>, contactThreshold: number): number {
  const inContact = Float64Array.from(values)
    .filter((value) => value > contactThreshold)
    .sort();
  return roundUp(Math.max(inContact[Math.floor(0.98 * inContact.length)] ?? 0, 5 * contactThreshold));
}
