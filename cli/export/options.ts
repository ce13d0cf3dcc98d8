import { MAP_NAMES } from "../../core/summary/map-names.ts";
import { FORMAT_NAMES } from "../../formats/writers.ts";
import { type CommandSpec, keysOf, type OptionGroup } from "../options/option-spec.ts";
import { choice, durationMs, parsed } from "../options/quantities.ts";
import { ONE_DEVICE, SOURCE_KEYS } from "../options/shared-options.ts";

export const EXPORT_OPTIONS = {
  format: {
    value: "NAME",
    help: `${FORMAT_NAMES.join(", ")} (default: by the extension of --output, or ndjson)`,
    schema: choice(...FORMAT_NAMES),
  },
  every: {
    value: "DURATION",
    help: "keep only the first frame of each such period, such as 100ms; for es-bulk, the period of a summary",
    schema: durationMs,
  },
  values: {
    value: "raw|calibrated",
    help: "as the mat sent them, or after tare and table (default: raw; calibrated for es-bulk and png)",
    schema: choice("raw", "calibrated"),
  },
  map: {
    value: "NAME",
    help: `for png: ${MAP_NAMES.join(", ")} (default: peak)`,
    schema: choice(...MAP_NAMES),
  },
  esIndex: {
    value: "NAME",
    help: "for es-bulk: the index (default: matlink)",
    schema: parsed(
      (text) => (/^[a-z\d][a-z\d._-]{0,254}$/.test(text) ? text : undefined),
      "must be lower-case letters, digits, dots, hyphens or underscores, starting with a letter or digit",
    ),
  },
} as const satisfies OptionGroup;

export const EXPORT = {
  summary: "Write the frames of PATH, in order",
  takesPath: true,
  options: [
    "device",
    "from",
    "to",
    ...keysOf(EXPORT_OPTIONS),
    "threshold",
    "occupiedShare",
    "output",
    ...SOURCE_KEYS,
  ],
  help: ONE_DEVICE,
  example: "matlink export data --device bed1 --from 2026-01-05T22:00:00Z --output night.ndjson",
} as const satisfies CommandSpec;
