import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";
import { seedOf } from "./test/support/choose-seed.ts";

/** The limit only ends a poll that would hang. The default of 1 s is a speed check. */
const expect = { requireAssertions: true, poll: { timeout: 30_000 } };

const setupFiles = ["test/support/apply-seed.ts"];

/** With no earlier run to go by, Vitest starts short files last. Those that build packages are short and slow. */
class PackagesFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rankOf = ({ moduleId }: TestSpecification): number =>
      moduleId.endsWith("-package.test.ts") ? 0 : 1;
    return (await super.sort(files)).sort((a, b) => rankOf(a) - rankOf(b));
  }
}

export default defineConfig({
  test: {
    provide: { seed: seedOf(process.env.MATLINK_TEST_SEED) },
    globalSetup: "test/support/choose-seed.ts",
    sequence: { sequencer: PackagesFirst },
    projects: [
      {
        test: {
          name: "unit",
          include: ["test/**/*.test.ts"],
          exclude: ["test/system/**"],
          // Vitest would leave one of two cores idle.
          maxWorkers: "100%",
          testTimeout: 60_000,
          hookTimeout: 60_000,
          expect,
          setupFiles,
        },
      },
      {
        test: {
          name: "system",
          include: ["test/system/**/*.test.ts"],
          // They mostly wait, on mats that play in real time.
          maxWorkers: 3,
          sequence: { groupOrder: 1 },
          testTimeout: 180_000,
          hookTimeout: 60_000,
          expect,
          setupFiles,
        },
      },
    ],
  },
});
