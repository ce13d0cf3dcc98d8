import { expect, test } from "vitest";
import { describeSummary } from "../../cli/summary/summary-report.ts";
import { summarise } from "../../core/summary/summarise-source.ts";
import { sourceOf } from "../formats/reading/read-file.ts";

const reportOf = async (text, options) => describeSummary(await summarise(sourceOf(text, options), {}));

test("a summary of two sensors says how to get the figures that it lacks", async () => {
  const text = "foot,t_s,R0C0,R0C1\nL,0,1,2\nR,0,3,4\nL,1,5,6\nR,1,7,8\n";
  expect(await reportOf(text)).toContain("--sensor");
  expect(await reportOf(text, { sensor: "L" })).not.toContain("--sensor");
});

test("a mat that has just been left has no posture", async () => {
  const lying = `R0C0,R0C1\n${"50,60\n".repeat(10)}`;
  expect(await reportOf(lying, { hz: 2 })).toContain("Same posture");
  expect(await reportOf(`${lying}0,0\n`, { hz: 2 })).not.toContain("Same posture");
});
