import { previewText } from "../../core/preview.ts";
import { plural } from "../terminal/wording.ts";
import type { Verdict } from "./verdict.ts";

export type Check = Verdict & {
  readonly check: string;
  /** Absent for a check of the whole machine. */
  readonly device?: string | undefined;
};

const MARKS = { pass: "ok", fail: "FAIL", skip: "-" };
const MAX_LINE_CHARS = 600;

export function describeChecks(checks: readonly Check[]): string {
  const lines = checks.flatMap((each, index) => [
    ...(index > 0 && each.device !== checks[index - 1]?.device
      ? ["", each.device ?? "A mat with no id"]
      : []),
    `  ${MARKS[each.outcome].padEnd(6)}${each.check.padEnd(15)}${previewText(each.found, MAX_LINE_CHARS)}`,
    ...(each.outcome === "fail" ? [`${" ".repeat(23)}Fix: ${previewText(each.fix, MAX_LINE_CHARS)}`] : []),
  ]);
  const count = (outcome: Verdict["outcome"]): number =>
    checks.filter((each) => each.outcome === outcome).length;
  const total = `${plural(count("fail"), "check")} failed, ${count("pass")} passed, ${count("skip")} skipped.`;
  return ["This machine", ...lines, "", total].join("\n");
}
