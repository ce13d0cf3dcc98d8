import type { OptionGroup } from "../option-spec.ts";
import { choice } from "../quantities.ts";

export const EXPORT_OPTIONS = {
  format: { value: "ndjson", help: "of the output", default: "ndjson", schema: choice("ndjson") },
} as const satisfies OptionGroup;
