/** The public names that stand in tables and types. running.test.ts has those that show only at run time. */
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { COMMANDS } from "../../cli/command-table.ts";
import { checkSettings } from "../../cli/config/settings.ts";
import { flagOf, OPTIONS } from "../../cli/options/option-table.ts";
import { LOSS_REASONS } from "../../core/recording/loss.ts";
import { CELL_TYPE_NAMES } from "../../device/framing/cell-types.ts";
import { CHECKSUM_NAMES } from "../../device/framing/checksums.ts";
import { BUILT_IN_PROFILES } from "../../device/profile/built-in-profiles.ts";
import { PROFILE_KEYS } from "../../device/profile/profile.ts";
import { chooseFormat } from "../../formats/writers.ts";
import { scratchFolder } from "../support/scratch.ts";
import { gone, released, unlisted } from "./released.ts";

const DIST = fileURLToPath(new URL("../../dist", import.meta.url));
const KEYS = Object.keys(OPTIONS);

const byCommand = (namesOf) =>
  Object.fromEntries(Object.entries(COMMANDS).map(([name, spec]) => [name, namesOf(spec)]));
const settingsFrom = (given) =>
  checkSettings({ keys: KEYS, required: [], flags: {}, environment: {}, ...given });
const keyOf = (flag) => flag.slice(2).replace(/-(.)/g, (_, letter) => letter.toUpperCase());

function expectExactly(group, found) {
  expect(gone(group, found), "Released names have gone").toEqual([]);
  expect(unlisted(group, found), "New public names belong in released.yaml").toEqual([]);
}

test("every command has its options", () => {
  const nameOf = (key) => (OPTIONS[key].nested ? key : flagOf(key));
  expectExactly(
    "options",
    byCommand(({ options }) => options.map(nameOf)),
  );
});

test("no command asks for more than it did", () => {
  const asked = byCommand(({ required = [], takesPath }) => [
    ...(takesPath ? ["PATH"] : []),
    ...required.map(flagOf),
  ]);
  expect(unlisted("required", asked)).toEqual([]);
});

test("defaults stay as they were", () => {
  const defaulted = KEYS.filter((key) => "default" in OPTIONS[key]);
  expectExactly(
    "defaults",
    Object.fromEntries(defaulted.map((key) => [flagOf(key), [OPTIONS[key].default]])),
  );
});

test("every flag is a variable too, and a key in both spellings", async () => {
  const flags = [...new Set(Object.values(released("options")).flat())].filter((name) =>
    name.startsWith("--"),
  );
  const fileOf = (spell) => {
    const config = join(scratchFolder(), "matlink.yaml");
    writeFileSync(config, flags.map((flag) => `${spell(flag)}: x\n`).join(""));
    return { flags: { config } };
  };
  const environment = Object.fromEntries(
    flags.map((flag) => [`MATLINK${flag.slice(1).replaceAll("-", "_").toUpperCase()}`, "x"]),
  );
  for (const given of [{ environment }, fileOf(keyOf), fileOf((flag) => flag.slice(2))]) {
    const { settings, faulty } = await settingsFrom(given);
    // An option that refuses the x has read it all the same.
    expect(flags.filter((flag) => settings[keyOf(flag)] !== "x" && !faulty.has(keyOf(flag)))).toEqual([]);
  }
});

test.each(Object.entries(released("values")))("%s takes its values", async (flag, values) => {
  for (const value of values)
    expect((await settingsFrom({ flags: { [keyOf(flag)]: value } })).problems).toEqual([]);
});

test.each(Object.entries(released("extensions")))("%s has its extensions", (format, extensions) => {
  for (const extension of extensions) expect(chooseFormat(`night.${extension}`)).toBe(format);
});

test("profiles and losses have their words", () => {
  expectExactly("words", {
    "built-in profiles": [...BUILT_IN_PROFILES.keys()],
    "profile keys": PROFILE_KEYS,
    cell: CELL_TYPE_NAMES,
    checksum: CHECKSUM_NAMES,
    "loss reasons": Object.keys(LOSS_REASONS),
  });
});

test("the built library exports its names, and no others", async () => {
  const { bin, exports } = JSON.parse(readFileSync(join(DIST, "../package.json"), "utf8"));
  const declarations = readdirSync(join(DIST, "types"), { recursive: true })
    .filter((name) => name.endsWith(".d.ts"))
    .map((name) => readFileSync(join(DIST, "types", name), "utf8").replace(/\/\*.*?\*\//gs, ""))
    .join("\n");
  const interfaces = [...declarations.matchAll(/^export interface (\w+) \{(.*?)^\}/gms)].map(
    ([, name, body]) => [name, body.match(/(?<=^ +readonly )\w+\??|(?<=")\w+(?=")/gm)],
  );
  const exported = readFileSync(join(DIST, "types/index.d.ts"), "utf8").match(
    /(?<=^export (type )?\{)[^}]+/gm,
  );
  expectExactly("library", {
    bin: Object.keys(bin),
    entries: Object.keys(exports),
    values: Object.keys(await import(join(DIST, "index.js"))),
    declared: exported.join().match(/\b(?!type\b)\w+/g),
    ...Object.fromEntries(interfaces),
  });
});
