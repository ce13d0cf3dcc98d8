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
import { path as pathSchema } from "../options/quantities.ts";
import { resolveHome } from "./home-paths.ts";
import { idleKeyDoubts } from "./idle-keys.ts";
import { mergeCalibration, mergeKeys } from "./nested-blocks.ts";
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
  /** What is accepted, but is probably not what was meant. `accept` warns of these. */
  readonly doubts: string[];
  /** Each option that was given, as it was written. */
  readonly given: Layer;
  /** The file's keys that this command does not take. */
  readonly passedOver?: readonly OptionKey[];
  /** For a listed mat: the keys that its own calibration takes from the shared one. */
  readonly borrowed?: readonly string[];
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
export interface ListedMat extends Pick<CheckedSettings, "settings" | "faulty" | "given" | "borrowed"> {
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

/** A call, and what has been found so far. */
interface Check extends Call, Pick<CheckedSettings, "problems" | "doubts"> {}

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
  const check: Check = { ...call, problems: [], doubts: [] };
  const { problems, doubts } = check;
  const config = String(flags.config ?? environment[variableOf("config")] ?? "");
  const configPath = config ? pathIn(config, "--config", check) : undefined;
  const file = configPath ? await readConfigFile(configPath, problems) : new Map<OptionKey, Given>();
  const list = keys.includes("mats") ? file?.get("mats") : undefined;
  const { settings, faulty, given } = checkLayers((key) => fromCall(key, call) ?? file?.get(key), check);
  if (file) doubts.push(...idleKeyDoubts(keys, file));
  const passedOver = [...(file?.keys() ?? [])].filter((key) => !keys.includes(key));
  for (const key of keys.filter((each) => !(each in settings) && !faulty.has(each))) {
    // An unreadable file may well hold it.
    if (!file) faulty.add(key);
    else if (required.includes(key) && !list)
      problems.push(`${flagOf(key)}: is required (${OPTIONS[key].help})`);
  }
  const { from = -Infinity, to = Infinity } = settings;
  if (from >= to) problems.push("--to: must be later than --from");
  const checked = { settings, faulty, given, passedOver, problems, doubts, configPath };
  if (!list || !file || !configPath) return checked;

  const entries = list.items?.every((item) => item.length > 0) ? list.items : [];
  if (entries.length === 0)
    problems.push(`${list.origin}: must be a list, with "- device: …" starting each mat`);
  const mats = entries.map((entry) => checkListedMat(entry, { file, shared: settings, configPath }, check));
  // A fault in what the mats inherit has been found once for each.
  return { ...checked, problems: [...new Set(problems)], mats };
}

function checkLayers(
  givenFor: (key: OptionKey) => Given | undefined,
  check: Check,
): { settings: Partial<Settings>; faulty: Set<OptionKey>; given: Layer } {
  const settings: Record<string, unknown> = {};
  const faulty = new Set<OptionKey>();
  const given = new Map<OptionKey, Given>();
  for (const key of check.keys.filter((each) => each !== "mats")) {
    const written = givenFor(key);
    if (written) given.set(key, written);
    const value = written ?? fromDefault(key);
    const faults = value ? checkValue(OPTIONS[key], value, check, (kept) => (settings[key] = kept)) : [];
    if (faults.length > 0) faulty.add(key);
    check.problems.push(...faults);
  }
  return { settings, faulty, given };
}

function checkListedMat(
  entries: readonly YamlEntry[],
  { file, shared, configPath }: { file: Layer; shared: Partial<Settings>; configPath: string },
  check: Check,
): ListedMat {
  const { problems } = check;
  const where = `${configPath}, line ${entries[0]?.line}`;
  const layer = new Map(layerOf(entries, configPath, problems));
  for (const [key, { origin }] of layer) {
    if (PROCESS_KEYS.includes(key))
      problems.push(`${origin}: is for the whole gateway, so it goes above mats`);
  }
  check.doubts.push(...idleKeyDoubts(check.keys, layer, "mat"));
  const borrowed = mergeBlocks(layer, shared, check.doubts);
  // With a list, --device chooses a mat and does not name one.
  const override = (key: OptionKey): Given | undefined =>
    key === "device" ? undefined : fromCall(key, check);
  const inherited = (key: OptionKey): Given | undefined => (key === "device" ? undefined : file.get(key));
  const mat = checkLayers((key) => override(key) ?? layer.get(key) ?? inherited(key), check);
  for (const key of new Set<OptionKey>(["device", ...check.required])) {
    if (!(key in mat.settings) && !mat.faulty.has(key))
      problems.push(`${where}: this mat has no ${key} (${OPTIONS[key].help})`);
  }
  return { ...mat, borrowed, where, own: new Set([...layer.keys()].filter((key) => !override(key))) };
}

/** Lays a mat's own nested blocks over the shared ones, in place. Gives the keys that its calibration took. */
function mergeBlocks(layer: Map<OptionKey, Given>, shared: Partial<Settings>, doubts: string[]): string[] {
  const representation = layer.get("representationConfiguration");
  if (representation) {
    const { block } = mergeKeys(shared.representationConfiguration, representation.value);
    layer.set("representationConfiguration", { ...representation, value: block });
  }
  const calibration = layer.get("calibrationConfiguration");
  if (!calibration) return [];
  const { block, borrowed, doubt } = mergeCalibration(shared.calibrationConfiguration, calibration.value);
  layer.set("calibrationConfiguration", { ...calibration, value: block });
  if (doubt) doubts.push(`${calibration.origin}: ${doubt}`);
  return borrowed;
}

/**
 * Gives the settings if there is no problem with any, and warns of each doubt, once.
 * `Required` repeats the command's required options.
 */
export function accept<Required extends OptionKey = never>({
  settings,
  problems,
  doubts,
  log,
}: Invocation): Settings<Required> {
  // A doubt may explain a problem, such as a file that is not found.
  for (const doubt of new Set(doubts.splice(0))) log.warn(hideSecrets(doubt));
  if (problems.length === 0) return settings as Settings<Required>;
  if (problems.length === 1) throw new UsageError(problems.join());
  throw new UsageError(
    `${problems.length} problems:\n${problems.map((problem) => `  ${problem}`).join("\n")}`,
  );
}

function checkValue(
  spec: OptionSpec,
  { value, origin }: Given,
  check: Check,
  keep: (value: unknown) => void,
): string[] {
  if (spec.nested && (typeof value !== "object" || Array.isArray(value)))
    return [`${origin}: must be keys with values`];
  if (!spec.nested && (typeof value !== "string" || value === "")) return [`${origin}: needs a single value`];
  const result = v.safeParse(spec.schema, value, { abortPipeEarly: true });
  if (result.success) {
    keep(spec.schema === pathSchema ? pathIn(String(value), origin, check) : result.output);
    const doubt = spec.doubt?.(String(value));
    if (doubt) check.doubts.push(`${origin}: ${doubt}`);
    return [];
  }
  const shown = typeof value === "string" && !spec.secret ? `, not "${previewText(hideSecrets(value))}"` : "";
  return result.issues.map((issue) => `${origin}: ${describeIssue(issue)}${shown}`);
}

function pathIn(text: string, origin: string, { environment, doubts }: Check): string {
  const { path, doubt } = resolveHome(text, environment);
  if (doubt) doubts.push(`${origin}: ${doubt}`);
  return path;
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
  for (const [index, entry] of entries.entries()) {
    const origin = `${path}, line ${entry.line}: ${previewText(hideSecrets(entry.key))}`;
    const key = (Object.keys(OPTIONS) as OptionKey[]).find((known) => sameKey(known, entry.key));
    if (isCutUrl(entry, entries.slice(index + 1))) {
      // The entries that follow may be pieces of the password, so none is named.
      problems.push(`${origin}: YAML ends the URL at a comma or a # in its password. Put the URL in quotes`);
      break;
    }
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

/** Whether a URL lacks its `@host`, which has gone into a comment, or between braces into a later key. */
function isCutUrl({ text = "", comment = "", line }: YamlEntry, later: readonly YamlEntry[]): boolean {
  if (!text.includes("://")) return false;
  if (later.some((entry) => entry.line === line && entry.key.includes("@"))) return true;
  const hasLostHost = /^\w+:\/\/(?!localhost:)[\w-]+:[^@]*$/.test(text);
  return hasLostHost && /^(\S.*)?@\S+$/.test(comment);
}
