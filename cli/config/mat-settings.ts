import { LIMITS } from "../../core/limits.ts";
import { type CalibrationSettings, misfitOf } from "../../core/recording/calibration.ts";
import type { Size } from "../../core/recording/frame.ts";
import type { SizeHint } from "../../device/detect/finding.ts";
import { sizeOf } from "../../device/profile/orientation.ts";
import type { Profile } from "../../device/profile/profile.ts";
import { checkProfile, loadProfile } from "./profile-settings.ts";
import type { CheckedSettings } from "./settings.ts";

/** Whether --source names the simulated mat, and no port. */
export function isSimulated(source: string | undefined): boolean {
  return source?.toLowerCase() === "simulated";
}

/** A port with no profile given. Its calibration can be checked only once its size has been heard. */
export interface UnknownMat extends SizeHint {
  readonly kind: "unknown";
  readonly path: string;
  readonly baud: number | undefined;
  readonly calibration: CalibrationSettings;
}

export type MatSettings =
  | { readonly kind: "serial"; readonly path: string; readonly profile: Profile }
  | { readonly kind: "simulated"; readonly size: Size }
  | UnknownMat;

/** Works out the mat from the options. Undefined if it cannot; `problems` then says why. */
export async function resolveMat(checked: CheckedSettings): Promise<MatSettings | undefined> {
  const {
    source: path,
    profile: name,
    rows,
    cols,
    baud,
    calibrationConfiguration: calibration = {},
  } = checked.settings;
  const checkFit = (size: Size): void => {
    const misfit = misfitOf(calibration, size.rows * size.cols);
    if (misfit) checked.problems.push(`calibrationConfiguration: ${misfit}`);
  };
  if (isSimulated(path)) {
    const size = { rows: rows ?? 32, cols: cols ?? 32 };
    if (size.rows * size.cols > LIMITS.cellsPerFrame) {
      checked.problems.push(`--rows × --cols: must be at most ${LIMITS.cellsPerFrame}`);
    }
    checkFit(size);
    return { kind: "simulated", size };
  }
  if (name === undefined)
    return path === undefined ? undefined : { kind: "unknown", path, rows, cols, baud, calibration };
  const written = await loadProfile(name, checked.problems);
  const profile = written && checkProfile(name, written, checked);
  if (profile) checkFit(sizeOf(profile));
  return profile && path !== undefined ? { kind: "serial", path, profile } : undefined;
}
