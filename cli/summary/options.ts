import type { CommandSpec, OptionGroup } from "../options/option-spec.ts";
import { toggle } from "../options/quantities.ts";
import { ONE_DEVICE, SOURCE_KEYS } from "../options/shared-options.ts";

export const SUMMARY_COMMAND_OPTIONS = {
  maps: { help: "with --json, add the maps and the path of the centre of pressure", schema: toggle },
} as const satisfies OptionGroup;

export const SUMMARY = {
  summary: "Summarise the frames of PATH",
  takesPath: true,
  options: ["device", "from", "to", "threshold", "occupiedShare", "json", "maps", ...SOURCE_KEYS],
  help: ONE_DEVICE,
  example: "matlink summary data --device bed1 --json",
} as const satisfies CommandSpec;
