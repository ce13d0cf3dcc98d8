import type { CommandSpec, OptionGroup } from "../options/option-spec.ts";
import { path } from "../options/quantities.ts";

export const PROBE_OPTIONS = {
  save: { value: "FILE", help: "save the bytes that were heard, for a bug report", schema: path },
} as const satisfies OptionGroup;

export const PROBE = {
  summary:
    "List the serial ports, then listen to one and print its mat's profile. It never writes to the port",
  optionalArgument: {
    name: "PORT",
    help: "a serial port, or a file of bytes saved from one (default: the only port)",
  },
  options: ["profile", "rows", "cols", "baud", "duration", "save", "output", "json"],
  help: {
    profile: "check and orient this profile instead of finding one",
    rows: "rows of the mat, if you know",
    cols: "columns of the mat, if you know",
    baud: "listen at this rate only",
    duration: "give up after this long; with --save, listen for this long",
    output: "write the profile here instead of to stdout",
  },
  example: "matlink probe /dev/ttyUSB0 --output mat.yaml",
} as const satisfies CommandSpec;
