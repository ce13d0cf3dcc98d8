import { type Summary, summarise } from "../../core/summary.ts";
import type { Invocation } from "../command-table.ts";
import { accept } from "../config/settings.ts";
import { withSource } from "../open-source.ts";
import { flawReporter } from "../terminal/flaw-report.ts";
import { formatCount } from "../terminal/wording.ts";

export async function run(invocation: Invocation): Promise<number> {
  const { device, from, to, json } = accept(invocation);
  const summary = await withSource(invocation, (source) =>
    summarise(source, { device, fromUs: from, toUs: to }, { onFlaw: flawReporter(invocation.log) }),
  );
  if (summary.calibrationProblem)
    invocation.log.warn(`The calibration is not applied: ${summary.calibrationProblem}`);
  console.log(json ? JSON.stringify(summary) : describe(summary));
  return 0;
}

function describe(summary: Summary): string {
  const { device, frames, from, to, unit, peakPressure, meanPressure, peakForceN, occupied, simulated } =
    summary;
  if (peakPressure === null || meanPressure === null) return "No frames match.";
  const round = (value: number): number => Number(value.toPrecision(6));
  const rows = [
    ["Device", simulated ? `${device} (simulated)` : device],
    ["Frames", formatCount(frames)],
    ["From", from],
    ["To", to],
    ["Peak", `${round(peakPressure)} ${unit}`],
    ["Mean", `${round(meanPressure)} ${unit}, over loaded cells`],
    ...(peakForceN === undefined ? [] : [["Peak force", `${round(peakForceN)} N`]]),
    ["Occupied", `${occupied ? "yes" : "no"}, at the last frame`],
  ];
  return rows.map(([label, value]) => `${label?.padEnd(12)}${value}`).join("\n");
}
