/** From the options to a sink's store. */

import { dirname, join } from "node:path";
import { isPostgresUrl } from "../../cloud-sink/store/postgres/postgres-address.ts";
import { STORE_FILE } from "../../cloud-sink/store/store-file.ts";
import type { Log } from "../../core/log.ts";
import { checkDataFolder } from "../../library/data-folder.ts";
import { postgresAt, type SignIn, type StorePlace } from "../../library/open-store.ts";
import type { Settings } from "../options/option-table.ts";
import type { CheckedSettings } from "./settings.ts";

/** For a command that writes to `--data` or to `--database`. */
export function targetProblems({ settings: { data, database }, faulty }: CheckedSettings): string[] {
  if (data !== undefined && isPostgresUrl(data))
    return ["--data: takes a folder. Give the URL to --database"];
  if (data !== undefined || database !== undefined || faulty.has("data") || faulty.has("database")) return [];
  return ["--data: is required (folder for the sink's store), unless --database is given"];
}

/** `--database` wins, so that one added to a configuration that has `data` takes effect. */
export async function targetIn(settings: Settings, log?: Log): Promise<StorePlace> {
  const { data = "", database } = settings;
  if (database !== undefined) return postgresAt(database, "--database", signInOf(settings, log));
  const file = join(data, STORE_FILE);
  await checkDataFolder("--data", dirname(file));
  return file;
}

/** A command that writes gives its `log`. */
export function signInOf(settings: Partial<Settings>, log?: Log): SignIn {
  const { databasePasswordFile, databaseCa, databaseAllowFsyncOff } = settings;
  return {
    passwordFile: { option: "--database-password-file", path: databasePasswordFile },
    ca: { option: "--database-ca", path: databaseCa },
    allowFsyncOff: databaseAllowFsyncOff,
    log,
  };
}
