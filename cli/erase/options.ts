import { type CommandSpec, keysOf, type OptionGroup } from "../options/option-spec.ts";
import { toggle } from "../options/quantities.ts";
import { DATABASE_WRITING_OPTIONS } from "../options/shared-options.ts";

export const ERASE_OPTIONS = {
  yes: { help: "do it; without this, only say what would go", schema: toggle },
} as const satisfies OptionGroup;

export const ERASE = {
  summary: "Remove what a sink's store holds of one device: all, or from one time to another",
  takesPath: true,
  pathHelp: "a sink's data folder, a backup or a postgres:// URL",
  options: ["device", "from", "to", "yes", ...keysOf(DATABASE_WRITING_OPTIONS)],
  required: ["device"],
  help: {
    device: "the device to erase",
    from: "first time to erase, such as 2026-01-05T22:00:00Z (default: its first frame)",
    to: "first time to keep (default: none)",
  },
  example: "matlink erase data --device bed1 --yes",
} as const satisfies CommandSpec;
