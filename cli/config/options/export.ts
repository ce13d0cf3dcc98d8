import { FORMAT_NAMES } from "../../../cloud-sink/export/formats.ts";
import type { OptionGroup } from "../option-spec.ts";
import { choice, durationMs } from "../quantities.ts";

export const EXPORT_OPTIONS = {
  format: {
    value: "NAME",
    help: `${FORMAT_NAMES.join(", ")} (default: by the extension of --output, or ndjson)`,
    schema: choice(...FORMAT_NAMES),
  },
  every: {
    value: "DURATION",
    help: "keep only the first frame of each such period, such as 100ms or 1s",
    schema: durationMs,
  },
  values: {
    value: "raw|calibrated",
    help: "as the mat sent them, or after tare and table (default: raw)",
    schema: choice("raw", "calibrated"),
  },
} as const satisfies OptionGroup;
