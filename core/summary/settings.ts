/** The meaning of a header's `summaryConfiguration`. It travels with the frames, so both ends judge them alike. */
import * as v from "valibot";
import { KPA_PER_UNIT, type Unit } from "../recording/calibration.ts";

const positive = v.fallback(v.optional(v.pipe(v.number(), v.finite(), v.gtValue(0))), undefined);

const settingsSchema = v.object({
  /** In the calibration's unit. Default: 32 mmHg, or none for counts. */
  threshold: positive,
  /** How long one place may stay above the threshold. Default: two hours, the usual turning interval. */
  holdLimitS: positive,
  /** The share of cells in contact from which the mat is occupied. Default: 0.01. */
  occupiedShare: positive,
});

/** The last two are for a reader's own settings. A header never has them. */
export interface SummarySettings extends Readonly<v.InferOutput<typeof settingsSchema>> {
  /** Of `threshold`, if that is not in each recording's own unit. */
  readonly thresholdUnit?: Unit;
  readonly onThresholdDoubt?: (doubt: string) => void;
}

/** What is not understood takes its default. */
export function summarySettingsOf(configuration: unknown): SummarySettings {
  return v.parse(v.fallback(settingsSchema, {}), configuration);
}

/** Undefined between counts and a pressure. */
export function convertPressure(amount: number, from: Unit, to: Unit): number | undefined {
  if (from === to) return amount;
  return from === "counts" || to === "counts" ? undefined : (amount * KPA_PER_UNIT[from]) / KPA_PER_UNIT[to];
}

/** Why `convertPressure` gave nothing, and what to do. */
export function describeUnitClash(amount: number, from: Unit, to: Unit, device: string): string {
  const fix =
    to === "counts" ? "Give the threshold in counts, or calibrate the mat" : `Give the threshold in ${to}`;
  return `${amount} ${from} cannot be applied to ${device}, whose values are in ${to}. ${fix}`;
}

/** Beds and seats are judged by thresholds in this range. The usual figures in mmHg and in kPa, if swapped, fall outside it. */
const USUAL_THRESHOLD_MMHG = { least: 10, most: 110 };

/** Of a threshold that was given with no unit. */
export function thresholdDoubtOf(amount: number, unit: Unit): string | undefined {
  const mmHg = convertPressure(amount, unit, "mmHg");
  if (mmHg === undefined || (mmHg >= USUAL_THRESHOLD_MMHG.least && mmHg <= USUAL_THRESHOLD_MMHG.most))
    return undefined;
  const same = unit === "mmHg" ? "" : `, which is ${Number(mmHg.toPrecision(3))} mmHg`;
  const other = unit === "mmHg" || amount < USUAL_THRESHOLD_MMHG.least ? "kPa" : "mmHg";
  return `${amount} has no unit, so it is ${amount} ${unit}${same}. The usual one is 32 mmHg. Write the unit that you mean, such as ${amount}${other} or ${amount}${unit}.`;
}
