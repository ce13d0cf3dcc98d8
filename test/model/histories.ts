/** What may befall a gateway and its sink. Each step is a method of the model. */
import fc from "fast-check";

const step = (kind, fields = {}) => fc.record({ kind: fc.constant(kind), ...fields });
const chance = fc.constantFrom(0, 0.1, 0.5);
const faults = fc.record({ drop: chance, repeat: chance, delay: chance });

const DAY_MS = 86_400_000;
const clockErrors = fc.constantFrom(-30 * DAY_MS, -60_000, 90_000, 400 * DAY_MS, 139 * 365 * DAY_MS);

const steps = fc.oneof(
  { weight: 11, arbitrary: step("record", { ms: fc.integer({ min: 100, max: 4000 }) }) },
  { weight: 4, arbitrary: step("powerCut", { afterOperations: fc.nat(12) }) },
  { weight: 2, arbitrary: step("link", { online: fc.boolean() }) },
  step("idle", { ms: fc.integer({ min: 1000, max: 12_000 }) }),
  step("restart"),
  step("restartConnected"),
  step("network", { up: faults, down: faults }),
  step("sink", { up: fc.boolean() }),
  step("sinkLosesCommits", { count: fc.integer({ min: 1, max: 3 }) }),
  step("diskError", {
    operation: fc.constantFrom(
      "append",
      "sync",
      "sync-folder",
      "create",
      "remove",
      "rename",
      "truncate",
      "list",
      "open",
      "read",
    ),
    times: fc.integer({ min: 1, max: 3 }),
  }),
  step("readOnly", { on: fc.boolean() }),
  step("quota", { spareBytes: fc.option(fc.nat(600), { nil: Infinity }) }),
  step("stall", { ms: fc.integer({ min: 500, max: 10_000 }) }),
  step("loseCursor"),
  step("flipBit"),
  step("wrongClock", { errorMs: clockErrors }),
  step("ntp"),
  step("sinkClock", { errorMs: fc.oneof(fc.constant(0), clockErrors) }),
  step("strayAnchor", { errorMs: clockErrors }),
  step("swapCards"),
  step("backUp"),
  step("loseStore", { restores: fc.boolean() }),
  step("erase"),
);

export const histories = fc.record({
  seed: fc.nat(),
  online: fc.boolean(),
  hasNtp: fc.boolean(),
  compression: fc.constantFrom("gzip", "none"),
  whenFull: fc.constantFrom("drop-oldest", "stop"),
  maxBytes: fc.constantFrom(1e9, 1e9, 8000),
  bufferBytes: fc.constantFrom(1e6, 15_000),
  segmentAgeMs: fc.constantFrom(1000, 3_600_000),
  keepHistoryMs: fc.constantFrom(undefined, undefined, 5000),
  batchFrames: fc.constantFrom(3, 20, 100),
  steps: fc.array(steps, { minLength: 4, maxLength: 25, size: "max" }),
});
