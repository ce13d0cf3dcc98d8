export interface Backoff {
  readonly firstMs: number;
  readonly maxMs: number;
}

/** Doubles with each failure. Half of the wait is random, so a fleet does not return in one wave. */
export function backoffMs({ firstMs, maxMs }: Backoff, failures: number, random: () => number): number {
  return Math.min(maxMs, firstMs * 2 ** failures) * (0.5 + random() / 2);
}
