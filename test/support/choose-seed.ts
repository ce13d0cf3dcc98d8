/** The seed of a run. vitest.config.ts chooses it once, so that every worker has the same. */
import { randomInt } from "node:crypto";

const DEFAULT_SEED = 20260105;

/** fast-check folds any other number into 32 bits, and would then report a seed that was not given. */
const LIMIT = 2 ** 31;

export function seedOf(text) {
  if (!text) return DEFAULT_SEED;
  if (text === "random") return randomInt(LIMIT);
  const seed = Number(text);
  if (/^-?\d+$/.test(text) && seed >= -LIMIT && seed < LIMIT) return seed;
  throw new Error(
    `MATLINK_TEST_SEED is "${text}". Give "random", or a whole number from ${-LIMIT} to ${LIMIT - 1}.`,
  );
}

/** Vitest's global setup. */
export function setup(project) {
  console.log(`Property tests use MATLINK_TEST_SEED=${project.getProvidedContext().seed}`);
}
