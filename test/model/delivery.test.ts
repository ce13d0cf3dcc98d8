import fc from "fast-check";
import { expect, test } from "vitest";
import { checkHistory, histories } from "./delivery-model.ts";

const RUNS = { numRuns: 200, seed: 20260105, endOnFailure: true };
const runModel = (sabotage) =>
  fc.check(
    fc.asyncProperty(histories, async (history) => void (await checkHistory(history, sabotage))),
    RUNS,
  );

test("in 200 histories of faults, every committed frame arrives once or is declared lost", async () => {
  const { counterexample, errorInstance, numRuns } = await runModel();
  expect({ counterexample, errorInstance, numRuns }).toEqual({
    counterexample: null,
    errorInstance: null,
    numRuns: 200,
  });
}, 300_000);

test.each([
  ["the fsync does nothing", { noFsync: true }],
  ["the sink acknowledges before its commit", { earlyAck: true }],
])("the model fails when %s", async (_, sabotage) => {
  expect((await runModel(sabotage)).errorInstance?.message).toMatch(/committed frames .* vanished/);
});

test("a history runs the same way every time, so that a failure can be repeated", async () => {
  const traceOf = async (history) => {
    const { network, nowMs } = await checkHistory(history);
    return [nowMs, network.sent.map(({ channel, payload, atMs }) => `${atMs} ${channel} ${payload.length}`)];
  };
  for (const history of fc.sample(histories, 15))
    expect(await traceOf(history)).toEqual(await traceOf(history));
});
