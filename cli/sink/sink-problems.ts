import { targetProblems } from "../../library/open-store.ts";
import type { CheckedSettings } from "../config/settings.ts";
import type { OptionKey } from "../options/option-table.ts";

/** Options of a sink that are each right, and wrong together. */
export function sinkProblems(checked: CheckedSettings): string[] {
  const { group, keepFrames = Infinity, keepSummaries = Infinity } = checked.settings;
  const lacks = (key: OptionKey): boolean => checked.settings[key] === undefined && !checked.faulty.has(key);
  const problems = targetProblems(checked);
  if (group !== undefined && lacks("database"))
    problems.push("--group: needs --database, since each sink gets only some of a recording's frames");
  if (group !== undefined && lacks("broker"))
    problems.push("--group: needs --broker, since the embedded broker has no shared subscriptions");
  if (keepSummaries < keepFrames && !checked.faulty.has("keepFrames"))
    problems.push("--keep-summaries: needs a --keep-frames that is no longer");
  return problems;
}
