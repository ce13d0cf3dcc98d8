import { type CommandSpec, keysOf } from "../options/option-spec.ts";
import { BROKER_OPTIONS } from "../options/shared-options.ts";

export const WATCH = {
  summary: "Draw a remote mat in the terminal; into a pipe, print a line a second",
  options: [...keysOf(BROKER_OPTIONS), "device", "duration", "staleAfter"],
  required: ["broker"],
  help: { device: "which mat (default: the only one)", duration: "stop after this long, such as 20s" },
  example: "matlink watch --broker mqtt://127.0.0.1 --device bed1",
} as const satisfies CommandSpec;
