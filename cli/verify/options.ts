import { DATABASE_OPTIONS } from "../options/database.ts";
import { type CommandSpec, keysOf } from "../options/option-spec.ts";
import { FILE_KEYS, ONE_DEVICE } from "../options/reading.ts";

export const VERIFY = {
  summary: "Check every frame of PATH; exit 0 if it is whole, 3 with gaps or damage",
  takesPath: true,
  options: ["device", "json", ...keysOf(DATABASE_OPTIONS), ...FILE_KEYS],
  help: ONE_DEVICE,
  example: "matlink verify spool",
} as const satisfies CommandSpec;
