/** The largest step that all of `values` are multiples of, or 1 if all are zero. Euclid's algorithm. */
export function commonStep(values: Iterable<bigint>): bigint {
  let step = 0n;
  for (const value of values) {
    for (let rest = value < 0n ? -value : value; rest !== 0n; ) [step, rest] = [rest, step % rest];
    if (step === 1n) break;
  }
  return step || 1n;
}
