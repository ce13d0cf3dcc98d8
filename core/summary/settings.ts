/** The meaning of a header's `summaryConfiguration`. It travels with the frames, so both ends judge them alike. */
import * as v from "valibot";

export interface SummarySettings {
  /** In the calibration's unit. Default: 32 mmHg, or none for counts. */
  readonly threshold?: number | undefined;
  /** How long one place may stay above the threshold. Default: two hours, the usual turning interval. */
  readonly holdLimitS?: number | undefined;
  /** The share of cells in contact from which the mat is occupied. Default: 0.01. */
  readonly occupiedShare?: number | undefined;
}

const positive = v.fallback(v.optional(v.pipe(v.number(), v.finite(), v.gtValue(0))), undefined);

const settingsSchema = v.fallback(
  v.object({ threshold: positive, holdLimitS: positive, occupiedShare: positive }),
  {},
);

/** What is not understood takes its default. */
export function summarySettingsOf(configuration: unknown): SummarySettings {
  return v.parse(settingsSchema, configuration);
}
