/** Checks all that a gateway is told to record with. `doctor` and `provision` run the same checks. */
import { readdirSync } from "node:fs";
import { STORE_FILE } from "../../cloud-sink/store/store-file.ts";
import { codeOf, orFormatError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { previewText } from "../../core/preview.ts";
import { APPLIED_KEYS } from "../../core/recording/calibration.ts";
import { conversionTableOf } from "../../core/recording/conversion-table.ts";
import { checkStorableHeader } from "../../core/recording/storable.ts";
import { readBoardSerial } from "../../edge/board-serial.ts";
import { looksLikeSpool } from "../../edge/spool/file-names.ts";
import type { BrokerAccess } from "../../mqtt/broker-access.ts";
import { checkBrokerAccess } from "../config/broker-access.ts";
import { checkEachMat } from "../config/mat-list.ts";
import { type MatSettings, resolveMat } from "../config/mat-settings.ts";
import type { CheckedSettings } from "../config/settings.ts";
import type { Settings } from "../options/option-table.ts";

export type GatewaySettings = Settings<"device" | "spool"> & { readonly access: BrokerAccess | undefined };

interface Plan {
  readonly settings: GatewaySettings;
  readonly mat: MatSettings;
}

/** Adds what is wrong to the problems. Until those are accepted, any part of a plan may be missing. */
export function planMats(invocation: CheckedSettings): Promise<Plan[]> {
  return checkEachMat(withBoardDevice(invocation), async (checked) => {
    const mat = await resolveMat(checked);
    checked.problems.push(...spoolProblems(checked.settings), ...headerProblems(checked.settings));
    if (checked.settings.homeAssistant && !checked.settings.broker && !checked.faulty.has("broker"))
      checked.problems.push("--home-assistant: needs a --broker");
    const access = await checkBrokerAccess(checked, checked.settings.device);
    return { settings: { ...checked.settings, access }, mat } as Plan;
  });
}

/** Names a lone mat after the board if it has no --device. Read at each start, so cloned cards do not collide. */
function withBoardDevice(checked: CheckedSettings): CheckedSettings {
  if (checked.mats || checked.settings.device !== undefined || checked.faulty.has("device")) return checked;
  const device = readBoardSerial();
  if (device !== undefined) return { ...checked, settings: { ...checked.settings, device } };
  checked.problems.push("--device: is required, as this machine has no board serial number to use instead");
  return checked;
}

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

function headerProblems({
  calibrationConfiguration,
  representationConfiguration,
}: Partial<Settings>): string[] {
  const byteCount = Buffer.byteLength(
    JSON.stringify([calibrationConfiguration, representationConfiguration]),
  );
  if (byteCount > LIMITS.headerBytes - 1000)
    return [`calibrationConfiguration and representationConfiguration: over ${LIMITS.headerBytes} bytes`];
  const fault = orFormatError(() =>
    checkStorableHeader({ calibrationConfiguration, representationConfiguration }),
  );
  return fault ? [fault.message] : [];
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
