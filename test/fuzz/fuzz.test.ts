import { expect, test } from "vitest";
import { summarise } from "../../core/summary/summarise-source.ts";
import { MemoryFolder } from "../support/memory-folder.ts";
import { scratchFolder } from "../support/scratch.ts";
import { readSpool, writeSpool } from "../support/spools.ts";
import { createDice } from "./mutate.ts";
import { TARGETS } from "./targets.ts";

const CASES = { batch: 1000, sink: 150, ack: 200, request: 100, spool: 150, file: 200 };

test.each(Object.keys(TARGETS))("fuzzed input to the %s target is read soundly or refused", async (name) => {
  const scratch = scratchFolder();
  const counts = { taken: 0, refused: 0 };
  for (let seed = 0; seed < CASES[name]; seed++) {
    const outcome = await TARGETS[name](createDice(seed), scratch).catch((cause) => {
      throw new Error(`To see it again: npm run fuzz -- 1 ${seed} ${name}`, { cause });
    });
    counts[outcome]++;
  }
  // Cases that all pass, or all stop at the first check, would prove little.
  expect(Math.min(counts.taken, counts.refused)).toBeGreaterThan(CASES[name] / 50);
});

test("a unit that cannot be turned into text is a calibration problem, not a crash", async () => {
  const folder = new MemoryFolder();
  const calibrationConfiguration = { unit: { toString: 1, valueOf: 1 } };
  await writeSpool(folder, 1, { description: { calibrationConfiguration } });
  const { calibrationProblem } = await summarise(await readSpool(folder), {});
  expect(calibrationProblem).toContain("must be counts, kPa or mmHg");
});
