import { type CommandSpec, keysOf } from "../options/option-spec.ts";
import { DATABASE_OPTIONS } from "../options/shared-options.ts";

export const BACKUP = {
  summary: "Copy a sink's store, even while it runs, into one file",
  takesPath: true,
  pathHelp: "a sink's data folder or a postgres:// URL",
  options: ["output", ...keysOf(DATABASE_OPTIONS)],
  required: ["output"],
  help: { output: "the new file" },
  example: "matlink backup data --output backup.db",
} as const satisfies CommandSpec;
