/** The same numbers on every run: whole ones below `bound`, or with no bound a fraction below 1. */
export function seededRandom(seed = 1) {
  let state = Math.imul(seed, 2654435761) >>> 0 || 1;
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    const fraction = (state >>> 0) / 2 ** 32;
    return bound === undefined ? fraction : Math.floor(fraction * bound);
  };
}
