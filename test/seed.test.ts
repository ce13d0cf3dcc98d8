import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { expect, inject, test } from "vitest";
import config from "../vitest.config.ts";
import { seedOf } from "./support/choose-seed.ts";
import { run } from "./support/processes.ts";

const ROOT = fileURLToPath(new URL("..", import.meta.url));

test("assert, check and sample all draw from the seed of the run", () => {
  const seed = inject("seed");
  const drawnBy = (runner, parameters) => {
    const values = [];
    runner(
      fc.property(fc.integer(), (value) => void values.push(value)),
      parameters,
    );
    return values;
  };
  expect(seed).toBeTypeOf("number");
  for (const runner of [fc.assert, fc.check])
    expect(drawnBy(runner, { numRuns: 20 })).toEqual(drawnBy(runner, { numRuns: 20, seed }));
  expect(fc.sample(fc.integer(), 20)).toEqual(fc.sample(fc.integer(), { numRuns: 20, seed }));
  // For the test below, which runs this one.
  if (process.env.SHOW_SEED) console.log(`fast-check has ${fc.readConfigureGlobal().seed}.`);
});

test("a run prints its seed once, and that is the one that fast-check has", async () => {
  const args = ["node_modules/vitest/vitest.mjs", "run", "test/seed.test.ts", "-t", "all draw from"];
  const env = { MATLINK_TEST_SEED: "random", SHOW_SEED: "1" };
  const { code, stdout } = await run(process.execPath, [...args, "--reporter=default"], { cwd: ROOT, env });
  const printed = stdout.match(/(?<=MATLINK_TEST_SEED=)\d+/g);
  expect([code, printed?.length]).toEqual([0, 1]);
  expect(Number(printed[0])).not.toBe(seedOf(undefined));
  expect(stdout).toContain(`fast-check has ${printed[0]}.`);
});

test("every project applies the seed", () => {
  for (const project of config.test.projects)
    expect(project.test.setupFiles).toContain("test/support/apply-seed.ts");
});

test("the seed is fixed unless another is asked for", () => {
  expect([undefined, "", "0", "-2147483648", "2147483647"].map(seedOf)).toEqual([
    20260105,
    20260105,
    0,
    -(2 ** 31),
    2 ** 31 - 1,
  ]);
});

test.each(["soon", "1.5", "1e3", " ", "2147483648", "-2147483649"])("%j is refused as a seed", (text) => {
  expect(() => seedOf(text)).toThrow(`MATLINK_TEST_SEED is "${text}". Give "random", or a whole number`);
});
