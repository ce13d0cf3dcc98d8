import * as v from "valibot";
import type { SummarySettings } from "../../core/summary/settings.ts";
import type { OptionGroup } from "./option-spec.ts";
import { durationMs, positive } from "./quantities.ts";

export const SUMMARY_OPTIONS = {
  threshold: {
    value: "PRESSURE",
    help: "for the time above it and for held pressure, in the mat's unit (default: 32 mmHg; none for counts)",
    schema: positive("4.3"),
  },
  holdLimit: {
    value: "DURATION",
    help: "how long one place may stay above the threshold (default: 2h)",
    schema: durationMs,
  },
  occupiedShare: {
    value: "SHARE",
    help: "share of the cells in contact from which the mat is occupied (default: 0.01)",
    schema: v.pipe(positive("0.05"), v.maxValue(1, "must be at most 1, such as 0.05")),
  },
} as const satisfies OptionGroup;

type Given = { readonly [Key in keyof typeof SUMMARY_OPTIONS]?: number };

export function summarySettingsIn({ threshold, holdLimit, occupiedShare }: Given): SummarySettings {
  return { threshold, holdLimitS: holdLimit && holdLimit / 1000, occupiedShare };
}
