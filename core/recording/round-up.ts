const STEPS = [1, 1.5, 2, 3, 4, 5, 6, 8];

/** The round number at or above a value, for a scale to end at. */
export function roundUp(value: number): number {
  if (!(value > 0)) return 1;
  const decade = 10 ** Math.floor(Math.log10(value));
  const step = STEPS.find((each) => each * decade >= value) ?? 10;
  // Or 3 × 0.1 would be printed with 17 digits.
  return Number((step * decade).toPrecision(2));
}
