import { DATABASE_OPTIONS } from "../options/database.ts";
import { type CommandSpec, keysOf, type OptionGroup } from "../options/option-spec.ts";
import { toggle } from "../options/quantities.ts";
import { FILE_KEYS, ONE_DEVICE } from "../options/reading.ts";

export const SUMMARY_COMMAND_OPTIONS = {
  maps: { help: "with --json, add the maps and the path of the centre of pressure", schema: toggle },
} as const satisfies OptionGroup;

export const SUMMARY = {
  summary: "Summarise the frames of PATH",
  takesPath: true,
  options: [
    "device",
    "from",
    "to",
    "threshold",
    "occupiedShare",
    "json",
    "maps",
    ...keysOf(DATABASE_OPTIONS),
    ...FILE_KEYS,
  ],
  help: ONE_DEVICE,
  example: "matlink summary data --device bed1 --json",
} as const satisfies CommandSpec;
