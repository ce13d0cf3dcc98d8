import { existsSync } from "node:fs";
import * as v from "valibot";
import { misfitOf } from "../../core/calibration.ts";
import { messageOf } from "../../core/errors.ts";
import type { Size } from "../../core/frame.ts";
import { LIMITS } from "../../core/limits.ts";
import { previewText } from "../../core/preview.ts";
import { describeIssue } from "../../core/validate.ts";
import { BUILT_IN_PROFILES, type Profile, profileSchema } from "../../device/profile.ts";
import { flagOf } from "./options.ts";
import type { CheckedSettings } from "./settings.ts";
import { readYamlFile } from "./yaml-file.ts";

export const SIMULATED_SOURCE = "simulated";

export type MatSettings =
  | { readonly kind: "serial"; readonly path: string; readonly profile: Profile }
  | { readonly kind: "simulated"; readonly size: Size };

/** Works out the mat from the options. Undefined if it cannot; `problems` then says why. */
export async function resolveMat(checked: CheckedSettings): Promise<MatSettings | undefined> {
  const { source, rows = 32, cols = 32, calibrationConfiguration } = checked.settings;
  const simulated = source?.toLowerCase() === SIMULATED_SOURCE;
  const profile = simulated ? undefined : await resolveProfile(checked);
  const size = simulated ? { rows, cols } : profile;
  if (!size) return undefined;
  const cells = size.rows * size.cols;
  const misfit = misfitOf(calibrationConfiguration ?? {}, cells);
  if (cells > LIMITS.cellsPerFrame)
    checked.problems.push(`--rows × --cols: must be at most ${LIMITS.cellsPerFrame}`);
  if (misfit) checked.problems.push(`calibrationConfiguration: ${misfit}`);
  if (source === undefined) return undefined;
  return profile ? { kind: "serial", path: source, profile } : { kind: "simulated", size };
}

async function resolveProfile({ settings, faulty, problems }: CheckedSettings): Promise<Profile | undefined> {
  const { profile: name } = settings;
  const choices = `${[...BUILT_IN_PROFILES.keys()].join(", ")}, or the path of a YAML file`;
  if (name === undefined) {
    if (!faulty.has("profile")) problems.push(`--profile: is required (${choices})`);
    return undefined;
  }
  let written = BUILT_IN_PROFILES.get(name.toLowerCase());
  if (!written && !existsSync(name)) {
    problems.push(`--profile: must be ${choices}, not "${previewText(name)}"`);
    return undefined;
  }
  try {
    written ??= await readProfileFile(name);
  } catch (error) {
    problems.push(...messageOf(error).split("\n"));
    return undefined;
  }

  const overridable = ["rows", "cols", "baud"] as const;
  const overrides = overridable
    .filter((key) => settings[key] !== undefined)
    .map((key) => [key, settings[key]]);
  const result = v.safeParse(profileSchema, { ...written, ...Object.fromEntries(overrides) });
  for (const issue of result.issues ?? []) {
    const missing = overridable.find((key) => key === v.getDotPath(issue) && written[key] === undefined);
    if (!missing) problems.push(`${name}: ${describeIssue(issue)}`);
    else if (!faulty.has(missing))
      problems.push(`${flagOf(missing)}: is required, as profile ${name} does not give it`);
  }
  return result.success ? result.output : undefined;
}

/** Keys whose values are hex bytes. YAML would read `header: 55` as a number. */
const HEX_KEYS = ["header", "footer"];

async function readProfileFile(path: string): Promise<Record<string, unknown>> {
  const entries = (await readYamlFile(path)).filter(({ value }) => value !== null);
  return Object.fromEntries(
    entries.map(({ key, value, text }) => [key, HEX_KEYS.includes(key) ? text : value]),
  );
}
