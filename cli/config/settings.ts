/** Gathers a command's options from flags, variables and the file, and checks them all in one go. */
import * as v from "valibot";
import { messageOf, UsageError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { previewText } from "../../core/preview.ts";
import { describeIssue } from "../../core/validate.ts";
import { PROFILE_KEYS } from "../../device/profile/profile.ts";
import { hideSecrets } from "../hide-secrets.ts";
import type { OptionSpec } from "../options/option-spec.ts";
import { flagOf, OPTIONS, type OptionKey, type Settings, variableOf } from "../options/option-table.ts";
import { readYamlFile, sameKey, type YamlEntry } from "./yaml-file.ts";

/** The options as they were typed. */
interface Typed {
  readonly flags: Readonly<Record<string, unknown>>;
  readonly environment: Readonly<Record<string, string | undefined>>;
}

export interface Call extends Typed {
  readonly keys: readonly OptionKey[];
  readonly required: readonly OptionKey[];
}

export interface CheckedSettings {
  /** Those that passed. */
  readonly settings: Partial<Settings>;
  /** Options that were given, but wrongly. Checks that build on one should keep quiet. */
  readonly faulty: ReadonlySet<OptionKey>;
  readonly problems: string[];
  readonly configPath?: string | undefined;
  /** The file's `mats`, for a command that takes them. Their problems so far are among `problems`. */
  readonly mats?: readonly ListedMat[] | undefined;
}

/** What a command's `run` is given. */
export interface Invocation extends CheckedSettings {
  /** Empty for a command that takes none. */
  readonly path: string;
  /** As they were typed. */
  readonly flags: Readonly<Record<string, unknown>>;
  readonly log: Log;
}

/** An entry of `mats`, with what it inherits. */
export interface ListedMat extends Pick<CheckedSettings, "settings" | "faulty"> {
  /** The file and line. */
  readonly where: string;
  /** The options whose value is the entry's own. */
  readonly own: ReadonlySet<OptionKey>;
}

interface Given {
  readonly value: unknown;
  /** The option as the user wrote it, and where. */
  readonly origin: string;
  readonly items?: YamlEntry["items"];
}

type Layer = ReadonlyMap<OptionKey, Given>;

/** There is one of each of these in a process, however many mats it reads. */
const PROCESS_KEYS: readonly OptionKey[] = [
  "mats",
  "http",
  "httpPasswordFile",
  "httpUrl",
  "logLevel",
  "logFormat",
];

export async function checkSettings(call: Call): Promise<CheckedSettings> {
  const { keys, required, flags, environment } = call;
  const problems: string[] = [];
  const configPath = String(flags.config ?? environment[variableOf("config")] ?? "") || undefined;
  const file = configPath ? await readConfigFile(configPath, problems) : new Map<OptionKey, Given>();
  const list = keys.includes("mats") ? file?.get("mats") : undefined;
  const { settings, faulty } = checkLayers(keys, (key) => fromCall(key, call) ?? file?.get(key), problems);
  for (const key of keys.filter((each) => !(each in settings) && !faulty.has(each))) {
    // An unreadable file may well hold it.
    if (!file) faulty.add(key);
    else if (required.includes(key) && !list)
      problems.push(`${flagOf(key)}: is required (${OPTIONS[key].help})`);
  }
  const { from = -Infinity, to = Infinity } = settings;
  if (from >= to) problems.push("--to: must be later than --from");
  if (!list || !file || !configPath) return { settings, faulty, problems, configPath };

  const entries = list.items?.every((item) => item.length > 0) ? list.items : [];
  if (entries.length === 0)
    problems.push(`${list.origin}: must be a list, with "- device: …" starting each mat`);
  const mats = entries.map((entry) => checkListedMat(entry, { call, file, configPath }, problems));
  // A fault in what the mats inherit has been found once for each.
  return { settings, faulty, problems: [...new Set(problems)], configPath, mats };
}

function checkLayers(
  keys: readonly OptionKey[],
  givenFor: (key: OptionKey) => Given | undefined,
  problems: string[],
): { settings: Partial<Settings>; faulty: Set<OptionKey> } {
  const settings: Record<string, unknown> = {};
  const faulty = new Set<OptionKey>();
  for (const key of keys) {
    const given = key === "mats" ? undefined : (givenFor(key) ?? fromDefault(key));
    const faults = given ? check(OPTIONS[key], given, (value) => (settings[key] = value)) : [];
    if (faults.length > 0) faulty.add(key);
    problems.push(...faults);
  }
  return { settings, faulty };
}

function checkListedMat(
  entries: readonly YamlEntry[],
  { call, file, configPath }: { call: Call; file: Layer; configPath: string },
  problems: string[],
): ListedMat {
  const where = `${configPath}, line ${entries[0]?.line}`;
  const layer = layerOf(entries, configPath, problems);
  for (const [key, { origin }] of layer) {
    if (PROCESS_KEYS.includes(key))
      problems.push(`${origin}: is for the whole gateway, so it goes above mats`);
  }
  // With a list, --device chooses a mat and does not name one.
  const override = (key: OptionKey): Given | undefined =>
    key === "device" ? undefined : fromCall(key, call);
  const inherited = (key: OptionKey): Given | undefined => (key === "device" ? undefined : file.get(key));
  const { settings, faulty } = checkLayers(
    call.keys,
    (key) => override(key) ?? layer.get(key) ?? inherited(key),
    problems,
  );
  for (const key of new Set<OptionKey>(["device", ...call.required])) {
    if (!(key in settings) && !faulty.has(key))
      problems.push(`${where}: this mat has no ${key} (${OPTIONS[key].help})`);
  }
  return { settings, faulty, where, own: new Set([...layer.keys()].filter((key) => !override(key))) };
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
  const shown = typeof value === "string" && !spec.secret ? `, not "${previewText(hideSecrets(value))}"` : "";
  return result.issues.map((issue) => `${origin}: ${describeIssue(issue)}${shown}`);
}

export function fromCall(key: OptionKey, { flags, environment }: Typed): Given | undefined {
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
async function readConfigFile(path: string, problems: string[]): Promise<Layer | undefined> {
  const entries = await readYamlFile(path).catch(
    (error: unknown) => void problems.push(...messageOf(error).split("\n")),
  );
  return entries && layerOf(entries, path, problems);
}

function layerOf(entries: readonly YamlEntry[], path: string, problems: string[]): Layer {
  const given = new Map<OptionKey, Given>();
  for (const entry of entries) {
    const origin = `${path}, line ${entry.line}: ${previewText(hideSecrets(entry.key))}`;
    const key = (Object.keys(OPTIONS) as OptionKey[]).find((known) => sameKey(known, entry.key));
    if (!key && PROFILE_KEYS.some((known) => sameKey(known, entry.key)))
      problems.push(`${origin}: belongs in a profile, which is a file of its own that --profile names`);
    else if (!key) problems.push(`${origin}: is not a known key`);
    else if (given.has(key)) problems.push(`${origin}: is given twice`);
    else if (entry.value !== null) {
      given.set(key, {
        value: "nested" in OPTIONS[key] ? entry.value : (entry.text?.trim() ?? entry.value),
        origin,
        items: entry.items,
      });
    }
  }
  return given;
}
