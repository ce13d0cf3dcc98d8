import type { CommandSpec } from "../options/option-spec.ts";
import { ONE_DEVICE, SOURCE_KEYS } from "../options/shared-options.ts";

export const VERIFY = {
  summary: "Check every frame of PATH; exit 0 if it is whole, 3 with gaps or damage",
  takesPath: true,
  options: ["device", "json", ...SOURCE_KEYS],
  help: ONE_DEVICE,
  example: "matlink verify spool",
} as const satisfies CommandSpec;
