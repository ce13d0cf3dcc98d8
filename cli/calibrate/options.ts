import type { CommandSpec, OptionGroup } from "../options/option-spec.ts";
import { choice, path } from "../options/quantities.ts";
import { LISTEN_FOR_PROFILE, MAT_KEYS } from "../options/shared-options.ts";

export const CALIBRATE_OPTIONS = {
  table: { value: "FILE", help: "import a table of counts and pressures instead of weighing", schema: path },
  unit: {
    value: "kPa|mmHg",
    help: "of the table (default: the imported table's, or kPa)",
    schema: choice("kPa", "mmHg"),
  },
} as const satisfies OptionGroup;

export const CALIBRATE = {
  summary: "Tare a mat, find its dead and stuck cells, and build or import a table from counts to pressure",
  options: [...MAT_KEYS, "calibrationConfiguration", "table", "unit", "cellPitch", "duration", "output"],
  help: {
    ...LISTEN_FOR_PROFILE,
    device: "which of the configuration file's mats",
    duration: "how long each measurement takes (default: 2s)",
    output: "write the result here instead of into the --config file or to stdout",
  },
  example: "matlink calibrate --config matlink.yaml --cell-pitch 25",
} as const satisfies CommandSpec;
