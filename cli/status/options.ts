import { type CommandSpec, keysOf } from "../options/option-spec.ts";
import { BROKER_OPTIONS } from "../options/shared-options.ts";

export const STATUS = {
  summary: "Print the health of the mats on a broker; exit 0 if all are healthy, 3 if not",
  options: [...keysOf(BROKER_OPTIONS), "device", "staleAfter", "json"],
  required: ["broker"],
  help: { device: "only this mat" },
  example: "matlink status --broker mqtt://127.0.0.1",
} as const satisfies CommandSpec;
