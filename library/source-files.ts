import { readdirSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { STORE_FILE } from "../cloud-sink/store/store-file.ts";
import { orNothing } from "../core/errors.ts";
import { looksLikeSpool } from "../edge/spool/file-names.ts";

/** PATH, and the files in which a spool or a sink there keeps its frames. No output may replace one. */
export function filesOfSource(path: string): string[] {
  const folder = basename(path) === STORE_FILE ? dirname(path) : path;
  // SQLite keeps its latest commits in files named after the store.
  const holdsFrames = (name: string): boolean =>
    name === STORE_FILE || name.startsWith(`${STORE_FILE}-`) || looksLikeSpool([name]);
  // If this fails it is no folder, or whatever opens it next says what is wrong.
  const names = orNothing(() => readdirSync(folder)) ?? [];
  return [path, ...names.filter(holdsFrames).map((name) => join(folder, name))];
}
