// npm run test:model -- [RUNS] [SEED]. A failure prints the smallest history that shows it.
import fc from "fast-check";
import { checkHistory } from "./delivery-model.ts";
import { histories } from "./histories.ts";

const [numRuns = 10_000, seed = Date.now() % 2 ** 31] = process.argv.slice(2).map(Number);
console.log(`${numRuns} histories from seed ${seed}`);
await fc.assert(
  fc.asyncProperty(histories, async (history) => void (await checkHistory(history))),
  { numRuns, seed },
);
console.log(`${numRuns} passed, 0 failed`);
