import fc from "fast-check";
import { expect, test } from "vitest";
import { checkHistory } from "./delivery-model.ts";
import { histories } from "./histories.ts";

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

const VANISHED = /committed frames .* vanished/;

test.each([
  ["the fsync does nothing", { noFsync: true }, VANISHED],
  ["the sink acknowledges before its commit", { earlyAck: true }, VANISHED],
  ["a sink that has lost its store keeps its id", { keepsSinkId: true }, VANISHED],
  ["the store keeps no record of erasures", { forgetsErasures: true }, /erased frames .* came back/],
  ["the sink goes by the highest time that it has seen", { trustsFuture: true }, /is (not )?live/],
])("the model fails when %s", async (_, sabotage, problem) => {
  expect((await runModel(sabotage)).errorInstance?.message).toMatch(problem);
});

test("a history runs the same way every time, so that a failure can be repeated", async () => {
  const traceOf = async (history) => {
    const { network, nowMs } = await checkHistory(history);
    return [nowMs, network.sent.map(({ channel, payload, atMs }) => `${atMs} ${channel} ${payload.length}`)];
  };
  for (const history of fc.sample(histories, 15))
    expect(await traceOf(history)).toEqual(await traceOf(history));
});
