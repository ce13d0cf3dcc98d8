import { type CommandSpec, keysOf } from "../options/option-spec.ts";
import { DATABASE_WRITING_OPTIONS } from "../options/shared-options.ts";

export const RESTORE = {
  summary: "Fill a new store from a backup, or from another store",
  takesPath: true,
  pathHelp: "a backup, a sink's data folder or a postgres:// URL",
  options: ["data", "database", ...keysOf(DATABASE_WRITING_OPTIONS)],
  example: "matlink restore backup.db --database postgres://matlink@db.example/matlink",
} as const satisfies CommandSpec;
