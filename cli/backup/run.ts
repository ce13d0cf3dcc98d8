import { dirname, resolve } from "node:path";
import { checkWritable } from "../../library/data-folder.ts";
import { requireStore } from "../../library/open-store.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { signInOf } from "../config/store-settings.ts";
import { copyTo } from "./copy-to.ts";

export async function run(invocation: Invocation): Promise<number> {
  const { output = "" } = invocation.settings;
  if (output === "-" || output.includes("://") || output.endsWith(".gz"))
    invocation.problems.push("--output: a backup is a SQLite file. Name one, such as matlink-backup.db");
  const settings = accept<"output">(invocation);
  await checkWritable("--output", dirname(resolve(settings.output)));
  await copyTo(await requireStore(invocation.path, signInOf(settings)), settings.output, invocation.log);
  return 0;
}
