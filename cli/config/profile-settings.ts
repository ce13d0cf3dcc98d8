/** From --profile, --rows, --cols and --baud to a checked profile. */
import { existsSync } from "node:fs";
import * as v from "valibot";
import { messageOf, UsageError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { describeIssue } from "../../core/validate.ts";
import { BUILT_IN_PROFILES } from "../../device/profile/built-in-profiles.ts";
import { PROFILE_KEYS, type Profile, type WrittenProfile } from "../../device/profile/profile.ts";
import { profileSchema } from "../../device/profile/profile-schema.ts";
import { flagOf, type Settings } from "../options/option-table.ts";
import { toggle } from "../options/quantities.ts";
import type { CheckedSettings } from "./settings.ts";
import { readYamlFile, sameKey, type YamlEntry } from "./yaml-file.ts";

const OVERRIDABLE = ["rows", "cols", "baud"] as const;

/** Undefined if there is no such profile; `problems` then says why. */
export async function loadProfile(name: string, problems: string[]): Promise<WrittenProfile | undefined> {
  const builtIn = BUILT_IN_PROFILES.get(name.toLowerCase());
  if (builtIn) return builtIn;
  if (!existsSync(name)) {
    const names = [...BUILT_IN_PROFILES.keys()].join(", ");
    problems.push(`--profile: must be ${names}, or the path of a YAML file, not "${previewText(name)}"`);
    return undefined;
  }
  return readProfileFile(name).catch((error: unknown) => void problems.push(...messageOf(error).split("\n")));
}

export function withOverrides(
  written: WrittenProfile,
  { rows, cols, baud }: Partial<Settings>,
): WrittenProfile {
  return { ...written, ...(rows && { rows }), ...(cols && { cols }), ...(baud && { baud }) };
}

export function checkProfile(
  name: string,
  written: WrittenProfile,
  { settings, faulty, problems }: CheckedSettings,
): Profile | undefined {
  const result = v.safeParse(profileSchema, withOverrides(written, settings));
  for (const issue of result.issues ?? []) {
    const missing = OVERRIDABLE.find((key) => key === v.getDotPath(issue) && written[key] === undefined);
    if (!missing) problems.push(`${name}: ${describeIssue(issue)}`);
    else if (!faulty.has(missing))
      problems.push(`${flagOf(missing)}: is required, as profile ${name} does not give it`);
  }
  return result.success ? result.output : undefined;
}

/** Taken as typed, since YAML would read `poll: 41` as a number. */
const VERBATIM_KEYS = [
  "header",
  "footer",
  "lastFooter",
  "opener",
  "start",
  "stop",
  "poll",
  "separator",
  "strip",
  "trailer",
];

async function readProfileFile(path: string): Promise<WrittenProfile> {
  const written = new Map<string, unknown>();
  for (const entry of await readYamlFile(path)) {
    const key = PROFILE_KEYS.find((known) => sameKey(known, entry.key)) ?? entry.key;
    if (written.has(key)) throw new UsageError(`${path}, line ${entry.line}: ${entry.key}: is given twice`);
    if (entry.value !== null)
      written.set(key, VERBATIM_KEYS.includes(key) ? (entry.text ?? entry.value) : plainValueOf(entry));
  }
  return Object.fromEntries(written);
}

/** A number in quotes, a "yes" and a word in capitals each have only one meaning here. */
function plainValueOf({ key, value }: YamlEntry): unknown {
  if (/^(dtr|rts)$/i.test(key) && /^(0|1|low|high)$/i.test(String(value)))
    return /1|high/i.test(String(value));
  if (typeof value !== "string") return value;
  const word = value.trim().toLowerCase();
  if (/^\d+(\.\d+)?$/.test(word)) return Number(word);
  return v.safeParse(toggle, word).success ? v.parse(toggle, word) : word;
}
