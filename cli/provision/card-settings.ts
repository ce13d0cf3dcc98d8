/** Turns the call's options into the Pi's configuration file, and gathers the files that they name. */

import { readFile } from "node:fs/promises";
import { extname } from "node:path";
import { Document, isAlias, isMap, isScalar, isSeq, parseDocument, Scalar, YAMLMap } from "yaml";
import { BUILT_IN_PROFILES } from "../../device/profile/built-in-profiles.ts";
import { resolveHome } from "../config/home-paths.ts";
import { fromCall, type Invocation } from "../config/settings.ts";
import { readYamlText } from "../config/yaml-file.ts";
import { AS_TYPED, LAYOUT, pairIn } from "../config/yaml-output.ts";
import { GATEWAY_KEYS } from "../gateway/options.ts";
import type { OptionSpec } from "../options/option-spec.ts";
import { flagOf, OPTIONS, type OptionKey } from "../options/option-table.ts";
import { PI_DEFAULTS } from "./service-limits.ts";

const CONFIG_NAME = "matlink.yaml";

const PI_FOLDER = "/etc/matlink";

const HEADING = ` A gateway's options. \`matlink gateway --help\` lists them.
 The next boot moves this file, and those beside it, to ${PI_FOLDER}.`;

const FILE_KEYS = (Object.keys(OPTIONS) as OptionKey[]).filter((key) => {
  const spec: OptionSpec = OPTIONS[key];
  return spec.value?.split("|").includes("FILE");
});

/**
 * The files by name, with the configuration last. The options must have passed the gateway's checks.
 * A file may also hold other commands' keys, which are left as they are.
 */
export async function cardSettings({ flags, configPath }: Invocation): Promise<Map<string, Uint8Array>> {
  const keys: readonly OptionKey[] = GATEWAY_KEYS;
  const document: Document = configPath
    ? parseDocument(await readYamlText(configPath), AS_TYPED)
    : Object.assign(new Document(undefined, AS_TYPED), { commentBefore: HEADING });
  const top = isMap(document.contents) ? document.contents : new YAMLMap();
  document.contents = top;
  const list = pairIn(top, "mats")?.value;
  const mats = isSeq(list) ? list.items.filter(isMap) : [];

  for (const key of keys) {
    const given = fromCall(key, { flags, environment: process.env });
    if (!given) continue;
    put(top, key, String(given.value));
    // A flag wins for every mat, except --device, which chooses one.
    if (key !== "device") for (const mat of mats) mat.delete(pairIn(mat, key)?.key);
  }
  if (mats.length === 0 && !textIn(document, top, "source")) put(top, "source", PI_DEFAULTS.source);
  if (!textIn(document, top, "spool")) put(top, "spool", PI_DEFAULTS.spool);

  const named = [top, ...mats].flatMap((map, index) =>
    FILE_KEYS.filter((key) => keys.includes(key)).flatMap((key) => {
      const path = textIn(document, map, key);
      const isBuiltIn = key === "profile" && BUILT_IN_PROFILES.has(path.toLowerCase());
      return path && !isBuiltIn ? { map, key, path, name: nameOnCard(key, index, path) } : [];
    }),
  );
  const files = new Map<string, Uint8Array>();
  for (const { map, key, path, name } of named) {
    files.set(name, await readFile(resolveHome(path, process.env).path));
    put(map, key, `${PI_FOLDER}/${name}`);
  }
  return files.set(CONFIG_NAME, Buffer.from(document.toString(LAYOUT)));
}

/** Whether `cardSettings` could have given a file this name. */
export function isSettingsName(name: string): boolean {
  return (
    name === CONFIG_NAME || FILE_KEYS.some((key) => name.replace(/(-\d+)?(\.\w+)?$/, "") === keyName(key))
  );
}

/** Named after the option and the mat, as two files of one name may come from different folders. */
function nameOnCard(key: OptionKey, matNumber: number, path: string): string {
  const extension = /^\.(pem|crt|cer|key|txt|ya?ml)$/.exec(extname(path).toLowerCase())?.[0] ?? "";
  return `${keyName(key)}${matNumber > 0 ? `-${matNumber}` : ""}${extension}`;
}

function keyName(key: OptionKey): string {
  return flagOf(key).slice(2);
}

/** Empty where the key has no value, which YAML also spells `~` and `null`. */
function textIn(document: Document, map: YAMLMap, key: OptionKey): string {
  const node = pairIn(map, key)?.value;
  const value = isAlias(node) ? node.resolve(document) : node;
  const text = isScalar(value) ? String(value.value ?? "").trim() : "";
  return /^(~|null)$/i.test(text) ? "" : text;
}

function put(map: YAMLMap, key: OptionKey, text: string): void {
  const pair = pairIn(map, key);
  const scalar = pair && isScalar(pair.value) ? pair.value : new Scalar(text);
  scalar.value = text;
  // Bare, these would be read as no value.
  scalar.type = /^(~|null)$/i.test(text) ? Scalar.QUOTE_DOUBLE : Scalar.PLAIN;
  if (pair) pair.value = scalar;
  else map.set(new Scalar(keyName(key)), scalar);
}
