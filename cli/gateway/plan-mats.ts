/** What a gateway is told to record with, beside its mat: the spool's folder and the header's configurations. */
import { readdirSync } from "node:fs";
import { STORE_FILE } from "../../cloud-sink/store/store-file.ts";
import { codeOf, messageOf } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { previewText } from "../../core/preview.ts";
import type { CalibrationSettings } from "../../core/recording/calibration.ts";
import { conversionTableOf } from "../../core/recording/conversion-table.ts";
import { checkStorableHeader } from "../../core/recording/storable.ts";
import { looksLikeSpool } from "../../edge/spool/spool-source.ts";
import type { Settings } from "../options/option-table.ts";

const APPLIED_KEYS = Object.keys({
  unit: true,
  tare: true,
  table: true,
  cellPitchMm: true,
  contactThreshold: true,
  deadCells: true,
  stuckCells: true,
  absentCells: true,
} satisfies Record<keyof CalibrationSettings, true>);

/** Any other trouble with the folder may pass, so the gateway starts and keeps trying. */
export function spoolProblems({ spool }: Partial<Settings>): string[] {
  if (spool === undefined) return [];
  try {
    const names = readdirSync(spool);
    // Every reader would take the folder for the store, and never see the segments.
    return names.includes(STORE_FILE) && !looksLikeSpool(names)
      ? [`--spool: ${spool} is a sink's data folder. Give the gateway a folder of its own`]
      : [];
  } catch (error) {
    return codeOf(error) === "ENOTDIR" ? [`--spool: ${spool} is a file, or is inside one`] : [];
  }
}

export function headerProblems({
  calibrationConfiguration,
  representationConfiguration,
}: Partial<Settings>): string[] {
  const byteCount = Buffer.byteLength(
    JSON.stringify([calibrationConfiguration, representationConfiguration]),
  );
  if (byteCount > LIMITS.headerBytes - 1000)
    return [`calibrationConfiguration and representationConfiguration: over ${LIMITS.headerBytes} bytes`];
  try {
    checkStorableHeader({ calibrationConfiguration, representationConfiguration });
    return [];
  } catch (error) {
    return [messageOf(error)];
  }
}

/** Each once, since mats may share a calibration. */
export function calibrationDoubts(mats: readonly { readonly settings: Partial<Settings> }[]): string[] {
  return [...new Set(mats.flatMap(({ settings }) => doubtsOf(settings)))];
}

/** A header may hold any key, so a misspelt one is no error. Another program's calibration has many of its own. */
function doubtsOf({ calibrationConfiguration = {} }: Partial<Settings>): string[] {
  const others = Object.keys(calibrationConfiguration).filter((key) => !APPLIED_KEYS.includes(key));
  if (others.length === 0 || conversionTableOf(calibrationConfiguration)) return [];
  return [
    `calibrationConfiguration: ${previewText(others.join(", "))}: kept in each header, but not applied. The keys that apply are ${APPLIED_KEYS.join(", ")}.`,
  ];
}
