import { explainEmptyWindow } from "../../core/recording/extent.ts";
import type { Source } from "../../core/recording/source.ts";
import { summarise } from "../../core/summary/summarise-source.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { summarySettingsIn } from "../options/shared-options.ts";
import { flawReporter } from "../terminal/flaw-report.ts";
import { withSource } from "../with-source.ts";
import { describeSummary } from "./summary-report.ts";

export async function run(invocation: Invocation): Promise<number> {
  const { log, problems } = invocation;
  if (invocation.settings.maps && !invocation.settings.json) problems.push("--maps: needs --json");
  const settings = accept(invocation);
  const { device, from, to, json, maps } = settings;
  const window = { device, fromUs: from, toUs: to, maps };
  const options = { overrides: summarySettingsIn(settings, log), onFlaw: flawReporter(log) };
  const print = async (source: Source): Promise<void> => {
    const summary = await summarise(source, window, options);
    if (summary.calibrationProblem) log.warn(`The calibration is not applied: ${summary.calibrationProblem}`);
    const whyEmpty = summary.frames === 0 ? await explainEmptyWindow(source, device) : undefined;
    if (json && whyEmpty) log.warn(whyEmpty);
    console.log(json ? JSON.stringify(summary) : (whyEmpty ?? describeSummary(summary)));
  };
  await withSource(invocation, print, { selectsDevice: true });
  return 0;
}
