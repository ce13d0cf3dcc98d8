/** Checks all that a gateway is told to record with. `doctor` and `provision` run the same checks. */
import { readdirSync } from "node:fs";
import { STORE_FILE } from "../../cloud-sink/store/store-file.ts";
import { codeOf, orFormatError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { type CalibrationSettings, misfitOf } from "../../core/recording/calibration.ts";
import type { Size } from "../../core/recording/frame.ts";
import { checkStorableHeader } from "../../core/recording/storable.ts";
import { convertPressure, describeUnitClash, thresholdDoubtOf } from "../../core/summary/settings.ts";
import { sizeOf } from "../../device/profile/orientation.ts";
import { readBoardSerial } from "../../edge/board-serial.ts";
import { looksLikeSpool } from "../../edge/spool/file-names.ts";
import type { BrokerAccess } from "../../mqtt/broker-access.ts";
import { checkBrokerAccess } from "../config/broker-access.ts";
import { checkEachMat } from "../config/mat-list.ts";
import { type MatSettings, resolveMat } from "../config/mat-settings.ts";
import { splitBorrowedCells } from "../config/nested-blocks.ts";
import type { CheckedSettings } from "../config/settings.ts";
import { flagOf, type Settings } from "../options/option-table.ts";
import { blockDoubts, outOfReach } from "./block-doubts.ts";

export type GatewaySettings = Settings<"device" | "spool"> & { readonly access: BrokerAccess | undefined };

interface Plan {
  readonly settings: GatewaySettings;
  readonly mat: MatSettings;
  /** The shared calibration's lists of cells, which `withSharedCells` adds once the mat's size is known. */
  readonly sharedCells: CalibrationSettings;
}

/** Adds to the problems and the doubts. Until those are accepted, any part of a plan may be missing. */
export async function planMats(invocation: CheckedSettings): Promise<Plan[]> {
  const plans = await checkEachMat(withBoardDevice(invocation), async (checked) => {
    const { rest, sharedCells } = splitBorrowedCells(
      checked.settings.calibrationConfiguration,
      checked.borrowed,
    );
    const settings = { ...checked.settings, calibrationConfiguration: rest, threshold: thresholdOf(checked) };
    const mat = await resolveMat({ ...checked, settings });
    checked.problems.push(...spoolProblems(checked.settings), ...headerProblems(checked.settings));
    if (checked.settings.homeAssistant && !checked.settings.broker && !checked.faulty.has("broker"))
      checked.problems.push("--home-assistant: needs a --broker");
    const access = await checkBrokerAccess(checked, checked.settings.device);
    checked.doubts.push(...brokerlessDoubts(checked));
    const plan = { settings: { ...settings, access }, mat, sharedCells } as Plan;
    if (!mat || mat.kind === "unknown") return plan;
    const size = mat.kind === "serial" ? sizeOf(mat.profile) : mat.size;
    return withSharedCells(plan, size, (doubt) => checked.doubts.push(doubt));
  });
  invocation.doubts.push(...calibrationDoubts(plans));
  return plans;
}

/** Lists that do not fit were made for another mat, so this one goes without them. */
export function withSharedCells(plan: Plan, { rows, cols }: Size, warn: (doubt: string) => void): Plan {
  const { settings, sharedCells } = plan;
  const misfit = misfitOf(sharedCells, rows * cols);
  if (misfit) {
    const keys = Object.keys(sharedCells);
    warn(
      `calibrationConfiguration: ${settings.device} goes without the shared ${keys.join(", ")} (${misfit}). Give it its own, or write \`${keys[0]}: null\` in its calibration.`,
    );
  }
  const calibrationConfiguration = { ...settings.calibrationConfiguration, ...(!misfit && sharedCells) };
  return { ...plan, settings: { ...settings, calibrationConfiguration }, sharedCells: {} };
}

/** In the mat's unit, which is how a header holds it. */
function thresholdOf({ settings, given, faulty, problems, doubts }: CheckedSettings): number | undefined {
  const { threshold, device = "the mat", calibrationConfiguration: calibration = {} } = settings;
  if (threshold === undefined || faulty.has("calibrationConfiguration")) return undefined;
  const origin = given.get("threshold")?.origin;
  const { unit: matUnit = "counts" } = calibration;
  const { amount, unit } = typeof threshold === "number" ? { amount: threshold, unit: matUnit } : threshold;
  const converted = convertPressure(amount, unit, matUnit);
  if (converted === undefined) {
    problems.push(`${origin}: ${describeUnitClash(amount, unit, matUnit, device)}`);
    return undefined;
  }
  const doubt =
    (typeof threshold === "number" && thresholdDoubtOf(amount, unit)) || outOfReach(converted, calibration);
  if (doubt) doubts.push(`${origin}: ${doubt}`);
  return converted;
}

/** Whoever wrote one of these believes that the frames are being sent. */
function brokerlessDoubts({ settings, given, faulty }: CheckedSettings): string[] {
  if (settings.broker !== undefined || faulty.has("broker")) return [];
  const keys = (["username", "passwordFile", "ca", "cert", "key", "keepHistory"] as const).filter((key) =>
    given.has(key),
  );
  return keys.length === 0
    ? []
    : [
        `${keys.map(flagOf).join(", ")}: no effect without a --broker. The gateway only records, and no frame is sent or acknowledged.`,
      ];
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
  return [...new Set(mats.flatMap(({ settings }) => blockDoubts(settings)))];
}
