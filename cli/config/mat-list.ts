/** The mats of one call: those of the file's `mats` list, or the one that the options describe. */
import { realpathSync } from "node:fs";
import { join, resolve, sep } from "node:path";
import { orNothing } from "../../core/errors.ts";
import type { Settings } from "../options/option-table.ts";
import { isSimulated } from "./mat-settings.ts";
import type { CheckedSettings, ListedMat } from "./settings.ts";

/** The least that --spool-max takes. */
const LEAST_SPOOL_BYTES = 100_000;

/** Runs `check` on each mat that the call is for, and adds what it finds to the call's problems. */
export async function checkEachMat<Result>(
  call: CheckedSettings,
  check: (mat: CheckedSettings) => Promise<Result>,
): Promise<Result[]> {
  if (!call.mats) return [await check(call)];
  const all = call.mats.map((mat) => ({ ...mat, settings: withOwnSpool(mat, call.mats ?? []) }));
  const { device } = call.settings;
  const chosen = all.filter(({ settings }) => device === undefined || settings.device === device);
  if (chosen.length === 0 && all.length > 0) {
    const names = all.map(({ settings }) => settings.device).join(", ");
    call.problems.push(`device: ${device} is not in mats, which has ${names}`);
  }
  const results: Result[] = [];
  for (const [index, mat] of chosen.entries()) {
    const problems = chosen
      .slice(0, index)
      .flatMap((earlier) => clashes(mat.settings, earlier.settings).slice(0, 1));
    if ((mat.settings.spoolMax ?? Infinity) < LEAST_SPOOL_BYTES)
      problems.push("its share of spool-max is under 100kB");
    results.push(await check({ ...mat, problems, doubts: call.doubts }));
    call.problems.push(...problems.map((problem) => `${mat.where}: ${problem}`));
  }
  return results;
}

/** An inherited spool is a folder of spools, and an inherited cap is divided, so that it still bounds the disk. */
function withOwnSpool({ settings, own, where }: ListedMat, all: readonly ListedMat[]): Partial<Settings> {
  const { spool, spoolMax, device } = settings;
  const sharers = all.filter((mat) => !mat.own.has("spoolMax")).length;
  // A mat with no device has been refused already, and only needs a folder that clashes with none.
  return {
    ...settings,
    ...(spool !== undefined && !own.has("spool") && { spool: join(spool, device ?? where) }),
    ...(spoolMax !== undefined && !own.has("spoolMax") && { spoolMax: Math.floor(spoolMax / sharers) }),
  };
}

function clashes(mat: Partial<Settings>, earlier: Partial<Settings>): string[] {
  const found: string[] = [];
  const other = earlier.device ?? "an earlier mat";
  if (mat.device !== undefined && mat.device === earlier.device)
    found.push(`device: ${mat.device} is listed twice`);
  if (mat.source && earlier.source && !isSimulated(mat.source)) {
    if (realPathOf(mat.source) === realPathOf(earlier.source))
      found.push(`source: ${mat.source} is also the port of ${other}`);
  }
  if (mat.spool && earlier.spool) {
    const [outer = "", inner = ""] = [mat.spool, earlier.spool].map((path) => realPathOf(path) + sep).sort();
    if (inner.startsWith(outer)) found.push(`spool: ${mat.spool} overlaps the spool of ${other}`);
  }
  return found;
}

function realPathOf(path: string): string {
  return orNothing(() => realpathSync(path)) ?? resolve(path);
}
