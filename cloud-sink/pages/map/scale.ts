/** Where an automatic scale ends. */

/** The round number at or above a value. */
export function roundUp(value: number): number {
  if (!(value > 0)) return 1;
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 1.5, 2, 3, 4, 5, 6, 8].find((step) => step * power >= value) ?? 10);
}

/** A scale that a few hot cells do not stretch, and on which an empty mat's noise stays dark. */
export function scaleFor(values: ArrayLike<number>, contactThreshold: number): number {
  const inContact = Float64Array.from(values)
    .filter((value) => value > contactThreshold)
    .sort();
  return roundUp(Math.max(inContact[Math.floor(0.98 * inContact.length)] ?? 0, 5 * contactThreshold));
}
