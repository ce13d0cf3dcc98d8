/** A header may hold any key, so what a nested block has in vain is no error. */
import { previewText, previewValue } from "../../core/preview.ts";
import { APPLIED_KEYS, type CalibrationSettings } from "../../core/recording/calibration.ts";
import { conversionTableOf } from "../../core/recording/conversion-table.ts";
import { misreadKeysOf, REPRESENTATION_HINTS } from "../../core/recording/representation.ts";
import type { Settings } from "../options/option-table.ts";

const CALIBRATION = "calibrationConfiguration";
const REPRESENTATION = "representationConfiguration";
const APPLIED = { [CALIBRATION]: APPLIED_KEYS, [REPRESENTATION]: Object.keys(REPRESENTATION_HINTS) };

/** Outside these, a pitch is likely to be in metres or micrometres. */
const USUAL_PITCH_MM = { least: 0.5, most: 500 };

export function blockDoubts(settings: Partial<Settings>): string[] {
  const { calibrationConfiguration: calibration = {}, representationConfiguration: representation = {} } =
    settings;
  const { contactThreshold, cellPitchMm = [] } = calibration;
  const unreached = contactThreshold !== undefined && outOfReach(contactThreshold, calibration);
  const oddPitch = [cellPitchMm].flat().find((mm) => mm < USUAL_PITCH_MM.least || mm > USUAL_PITCH_MM.most);
  // Another program's calibration has many keys of its own, so only one that resembles ours is doubted.
  const isForeign = conversionTableOf(calibration) !== undefined;
  return [
    ...unappliedKeys(CALIBRATION, calibration, isForeign),
    ...(unreached ? [`${CALIBRATION}: contactThreshold: ${unreached}`] : []),
    ...(oddPitch
      ? [`${CALIBRATION}: cellPitchMm: ${oddPitch} is in millimetres, and is unlikely for a mat.`]
      : []),
    ...unappliedKeys(REPRESENTATION, representation, false),
    ...misreadKeysOf(representation).map(
      (key) =>
        `${REPRESENTATION}: ${key}: ${previewValue(representation[key])} is not applied. It must be ${REPRESENTATION_HINTS[key]}.`,
    ),
  ];
}

/** Of a threshold in the calibration's unit. */
export function outOfReach(threshold: number, { table, unit }: CalibrationSettings): string | undefined {
  const top = table?.reduce((highest, [, pressure]) => Math.max(highest, pressure), -Infinity);
  if (top === undefined || threshold < top) return undefined;
  return `no cell can be above ${Number(threshold.toPrecision(4))} ${unit}, as the table ends at ${top} ${unit}.`;
}

function unappliedKeys(name: keyof typeof APPLIED, block: object, isForeign: boolean): string[] {
  const other = name === CALIBRATION ? REPRESENTATION : CALIBRATION;
  const doubt = (keys: string, advice: string): string =>
    `${name}: ${previewText(keys)}: kept in each header, but not applied. ${advice}`;
  const doubts: string[] = [];
  const strangers: string[] = [];
  for (const key of Object.keys(block).filter((each) => !APPLIED[name].includes(each))) {
    const meant = likeliest(key, APPLIED[name]);
    if (meant) doubts.push(doubt(key, `Did you mean ${meant}?`));
    else if (APPLIED[other].includes(key)) doubts.push(doubt(key, `It belongs under ${other}.`));
    else if (!isForeign) strangers.push(key);
  }
  if (strangers.length === 0) return doubts;
  return [...doubts, doubt(strangers.join(", "), `The keys that apply are ${APPLIED[name].join(", ")}.`)];
}

/** The one that starts as `key` does, or of which it is a part. */
function likeliest(key: string, known: readonly string[]): string | undefined {
  const typed = key.toLowerCase().replace(/[^a-z]/g, "");
  if (typed.length < 3) return undefined;
  return (
    known.find((each) => each.toLowerCase().includes(typed)) ??
    known.find((each) => each.toLowerCase().startsWith(typed.slice(0, 4)))
  );
}
