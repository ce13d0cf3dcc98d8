/** Finds the golden files of each release, and reads them as the maker and the tests both do. */
import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import { loadProfile } from "../../cli/config/profile-settings.ts";
import { checkSettings } from "../../cli/config/settings.ts";
import { OPTIONS } from "../../cli/options/option-table.ts";

export const GOLDEN = fileURLToPath(new URL(".", import.meta.url));

export const RELEASES = readdirSync(GOLDEN).filter((name) => name.startsWith("release-"));

export const readExpected = (release) =>
  JSON.parse(gunzipSync(readFileSync(join(GOLDEN, release, "expected.json.gz"))).toString());

/** The SHA-256 of each file under a folder, by its path from there. */
export const hashesIn = (folder) =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true })
      .filter((path) => statSync(join(folder, path)).isFile())
      .sort()
      .map((path) => [
        path.replaceAll("\\", "/"),
        createHash("sha256")
          .update(readFileSync(join(folder, path)))
          .digest("hex"),
      ]),
  );

/** What `verify`, `export` and `summary` say of a path. `run` gives a command's exit code and output. */
export async function contentOf(run, path, devices) {
  const outputOf = async (...args) => {
    const { code, stdout, stderr } = await run(args);
    if (code !== 0 && code !== 3) throw new Error(`${args.join(" ")}: exit ${code}: ${stderr}`);
    return stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
  };
  const [[verify], lines, ...summaries] = await Promise.all([
    outputOf("verify", path, "--json"),
    outputOf("export", path, "--format", "ndjson"),
    ...devices.map((device) => outputOf("summary", path, "--device", device, "--json", "--maps")),
  ]);
  return { verify, lines, summaries: summaries.flat() };
}

/** The values that a configuration file gives, without the defaults of what it leaves out. */
export async function readConfiguration(config) {
  const call = { keys: Object.keys(OPTIONS), required: [], environment: {} };
  const [given, defaults] = await Promise.all(
    [{ config }, {}].map((flags) => checkSettings({ ...call, flags })),
  );
  const own = (settings, inherited) =>
    Object.fromEntries(
      Object.entries(settings).filter(([key, value]) => key !== "config" && value !== inherited[key]),
    );
  return {
    given,
    settings: own(given.settings, defaults.settings),
    mats: given.mats.map((mat) => own(mat.settings, defaults.settings)),
  };
}

export async function readProfile(path) {
  const problems = [];
  const written = await loadProfile(path, problems);
  if (!written) throw new Error(problems.join("\n"));
  return written;
}
