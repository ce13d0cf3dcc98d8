import { gapsInWindow, withGapsInWindow } from "../../core/recording/gaps-in-window.ts";
import type { Gap } from "../../core/recording/source.ts";
import { summarise } from "../../core/summary/summariser.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { summarySettingsIn } from "../options/summary.ts";
import { flawReporter } from "../terminal/flaw-report.ts";
import { withSource } from "../with-source.ts";
import { describeSummary } from "./summary-report.ts";

export async function run(invocation: Invocation): Promise<number> {
  const { log, problems } = invocation;
  if (invocation.settings.maps && !invocation.settings.json) problems.push("--maps: needs --json");
  const settings = accept(invocation);
  const { device, from, to, json, maps } = settings;
  const window = { device, fromUs: from, toUs: to, maps };
  const overrides = summarySettingsIn(settings);
  const report = flawReporter(log);
  const summary = await withSource(invocation, async (source) => {
    if (!source.archive) return summarise(withGapsInWindow(source), window, { overrides, onFlaw: report });
    const gaps: Gap[] = [];
    const result = await summarise(source, window, {
      overrides,
      onFlaw: (flaw) => (flaw.kind === "gap" ? gaps.push(flaw) : report(flaw)),
    });
    for await (const gap of gapsInWindow(source, gaps, window)) report(gap);
    return result;
  });
  if (summary.calibrationProblem) log.warn(`The calibration is not applied: ${summary.calibrationProblem}`);
  console.log(json ? JSON.stringify(summary) : describeSummary(summary));
  return 0;
}
