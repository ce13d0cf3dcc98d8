import { dirname } from "node:path";
import type { Invocation } from "../command-table.ts";
import { accept } from "../config/settings.ts";
import { copyTo } from "../copy-to.ts";
import { checkDataFolder } from "../data-folder.ts";
import { requireStore, targetIn, targetProblems } from "../open-store.ts";

export async function run(invocation: Invocation): Promise<number> {
  invocation.problems.push(...targetProblems(invocation));
  const settings = accept(invocation);
  const target = await targetIn(settings);
  if (typeof target === "string") await checkDataFolder(dirname(target));
  await copyTo(await requireStore(invocation.path, settings), target, invocation.log);
  return 0;
}
