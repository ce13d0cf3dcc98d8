import { summarise } from "../../core/summary/summariser.ts";
import type { Invocation } from "../command-table.ts";
import { summarySettingsIn } from "../config/options/summary.ts";
import { accept } from "../config/settings.ts";
import { withSource } from "../open-source.ts";
import { flawReporter } from "../terminal/flaw-report.ts";
import { describeSummary } from "../terminal/summary-report.ts";

export async function run(invocation: Invocation): Promise<number> {
  const { log, problems } = invocation;
  if (invocation.settings.maps && !invocation.settings.json) problems.push("--maps: needs --json");
  const settings = accept(invocation);
  const { device, from, to, json, maps } = settings;
  const options = { onFlaw: flawReporter(log), overrides: summarySettingsIn(settings) };
  const summary = await withSource(invocation, (source) =>
    summarise(source, { device, fromUs: from, toUs: to, maps }, options),
  );
  if (summary.calibrationProblem) log.warn(`The calibration is not applied: ${summary.calibrationProblem}`);
  console.log(json ? JSON.stringify(summary) : describeSummary(summary));
  return 0;
}
