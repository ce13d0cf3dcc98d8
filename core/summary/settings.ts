/** The meaning of a header's `summaryConfiguration`. It travels with the frames, so both ends judge them alike. */
import * as v from "valibot";

const positive = v.fallback(v.optional(v.pipe(v.number(), v.finite(), v.gtValue(0))), undefined);

const settingsSchema = v.object({
  /** In the calibration's unit. Default: 32 mmHg, or none for counts. */
  threshold: positive,
  /** How long one place may stay above the threshold. Default: two hours, the usual turning interval. */
  holdLimitS: positive,
  /** The share of cells in contact from which the mat is occupied. Default: 0.01. */
  occupiedShare: positive,
});

export type SummarySettings = Readonly<v.InferOutput<typeof settingsSchema>>;

/** What is not understood takes its default. */
export function summarySettingsOf(configuration: unknown): SummarySettings {
  return v.parse(v.fallback(settingsSchema, {}), configuration);
}
