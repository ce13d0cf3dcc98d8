// npm run fuzz -- [CASES] [FIRST SEED] [TARGET]. Each kind of failure is printed once, with the command that repeats it.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createDice } from "./mutate.ts";
import { TARGETS } from "./targets.ts";

const [cases = 20_000, firstSeed = Date.now() % 2 ** 30] = process.argv.slice(2, 4).map(Number);
const names = process.argv[4] ? [process.argv[4]] : Object.keys(TARGETS);
if (!(cases >= 1 && firstSeed >= 0 && names.every((name) => name in TARGETS))) {
  console.error(`Usage: npm run fuzz -- [CASES] [FIRST SEED] [${Object.keys(TARGETS).join("|")}]`);
  process.exit(2);
}

const scratch = mkdtempSync(join(tmpdir(), "matlink-fuzz-"));
const seen = new Set();
console.log(`${cases} cases a target, from seed ${firstSeed}`);
for (const name of names) {
  const counts = { taken: 0, refused: 0, failed: 0 };
  let slowest = { ms: 0, seed: firstSeed };
  for (let seed = firstSeed; seed < firstSeed + cases; seed++) {
    const startMs = performance.now();
    const outcome = await TARGETS[name](createDice(seed), scratch).catch((error) => {
      const kind = `${name} ${String(error.message)
        .replace(/[-\d]+/g, "")
        .slice(0, 40)}`;
      if (!seen.has(kind)) console.error(`npm run fuzz -- 1 ${seed} ${name}\n${error.stack}\n`);
      seen.add(kind);
      return "failed";
    });
    counts[outcome]++;
    const ms = performance.now() - startMs;
    if (ms > slowest.ms) slowest = { ms, seed };
  }
  const tally = Object.entries(counts).map(([outcome, count]) => `${count} ${outcome}`);
  console.log(`${name}: ${tally.join(", ")}; slowest ${Math.round(slowest.ms)} ms, at seed ${slowest.seed}`);
}
rmSync(scratch, { recursive: true });
process.exitCode = seen.size > 0 ? 1 : 0;
