/** Gathers a command's options from flags, variables and the file, and checks them all in one go. */
import * as v from "valibot";
import { messageOf, UsageError } from "../../core/errors.ts";
import { previewText } from "../../core/preview.ts";
import { describeIssue } from "../../core/validate.ts";
import { flagOf, OPTIONS, type OptionKey, type OptionSpec, type Settings, variableOf } from "./options.ts";
import { readYamlFile, sameKey } from "./yaml-file.ts";

export interface Call {
  readonly keys: readonly OptionKey[];
  readonly required: readonly OptionKey[];
  readonly flags: Readonly<Record<string, unknown>>;
  readonly environment: Readonly<Record<string, string | undefined>>;
}

export interface CheckedSettings {
  /** Those that passed. */
  readonly settings: Partial<Settings>;
  /** Options that were given, but wrongly. Checks that build on one should keep quiet. */
  readonly faulty: ReadonlySet<OptionKey>;
  readonly problems: string[];
}

interface Given {
  readonly value: unknown;
  /** The option as the user wrote it, and where. */
  readonly origin: string;
}

export async function checkSettings({ keys, required, flags, environment }: Call): Promise<CheckedSettings> {
  const problems: string[] = [];
  const configPath = flags.config ?? environment[variableOf("config")];
  const file = configPath ? await readConfigFile(String(configPath), problems) : new Map<OptionKey, Given>();
  const settings: Record<string, unknown> = {};
  const faulty = new Set<OptionKey>();

  for (const key of keys) {
    const spec: OptionSpec = OPTIONS[key];
    const given = fromCall(key, flags, environment) ?? file?.get(key) ?? fromDefault(key);
    if (!given) {
      // An unreadable file may well hold it.
      if (!file) faulty.add(key);
      else if (required.includes(key)) problems.push(`${flagOf(key)}: is required (${spec.help})`);
      continue;
    }
    const faults = check(spec, given, (value) => (settings[key] = value));
    if (faults.length > 0) faulty.add(key);
    problems.push(...faults);
  }
  const { from = -Infinity, to = Infinity } = settings as Partial<Settings>;
  if (from >= to) problems.push("--to: must be later than --from");
  return { settings, faulty, problems };
}

/** Gives the settings if there is no problem with any. `Required` repeats the command's required options. */
export function accept<Required extends OptionKey = never>({
  settings,
  problems,
}: CheckedSettings): Settings<Required> {
  if (problems.length === 0) return settings as Settings<Required>;
  if (problems.length === 1) throw new UsageError(problems.join());
  throw new UsageError(
    `${problems.length} problems:\n${problems.map((problem) => `  ${problem}`).join("\n")}`,
  );
}

function check(spec: OptionSpec, { value, origin }: Given, keep: (value: unknown) => void): string[] {
  if (spec.nested && (typeof value !== "object" || Array.isArray(value)))
    return [`${origin}: must be keys with values`];
  if (!spec.nested && (typeof value !== "string" || value === "")) return [`${origin}: needs a single value`];
  const result = v.safeParse(spec.schema, value, { abortPipeEarly: true });
  if (result.success) {
    keep(result.output);
    return [];
  }
  const shown = typeof value === "string" && !spec.secret ? `, not "${previewText(value)}"` : "";
  return result.issues.map((issue) => `${origin}: ${describeIssue(issue)}${shown}`);
}

function fromCall(key: OptionKey, flags: Call["flags"], environment: Call["environment"]): Given | undefined {
  if (flags[key] !== undefined) return { value: String(flags[key]), origin: flagOf(key) };
  // An empty variable is an unset one, as in a systemd environment file.
  const variable = "nested" in OPTIONS[key] ? undefined : environment[variableOf(key)]?.trim();
  return variable ? { value: variable, origin: variableOf(key) } : undefined;
}

function fromDefault(key: OptionKey): Given | undefined {
  const spec: OptionSpec = OPTIONS[key];
  return spec.default === undefined ? undefined : { value: spec.default, origin: flagOf(key) };
}

/** Keys of other commands pass, so that one file can serve a gateway and the tools run beside it. */
async function readConfigFile(path: string, problems: string[]): Promise<Map<OptionKey, Given> | undefined> {
  const entries = await readYamlFile(path).catch(
    (error: unknown) => void problems.push(...messageOf(error).split("\n")),
  );
  if (!entries) return undefined;
  const given = new Map<OptionKey, Given>();
  for (const entry of entries) {
    const origin = `${path}, line ${entry.line}: ${previewText(entry.key)}`;
    const key = (Object.keys(OPTIONS) as OptionKey[]).find((known) => sameKey(known, entry.key));
    if (!key) problems.push(`${origin}: is not a known key`);
    else if (given.has(key)) problems.push(`${origin}: is given twice`);
    else if (entry.value !== null) {
      given.set(key, {
        value: "nested" in OPTIONS[key] ? entry.value : (entry.text?.trim() ?? entry.value),
        origin,
      });
    }
  }
  return given;
}
