import { requireStore } from "../../library/open-store.ts";
import { copyTo } from "../backup/copy-to.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { signInOf, targetIn, targetProblems } from "../config/store-settings.ts";

export async function run(invocation: Invocation): Promise<number> {
  invocation.problems.push(...targetProblems(invocation));
  const settings = accept(invocation);
  const target = await targetIn(settings, invocation.log);
  await copyTo(await requireStore(invocation.path, signInOf(settings)), target, invocation.log);
  return 0;
}
