import type { OptionGroup } from "./option-spec.ts";
import { choice, path, toggle } from "./quantities.ts";

export const OUTPUT_OPTIONS = {
  output: { value: "FILE", help: "write here instead of to stdout", schema: path },
  json: { help: "print one JSON object", schema: toggle },
} as const satisfies OptionGroup;

export const LOG_OPTIONS = {
  logLevel: {
    value: "LEVEL",
    help: "debug, info, warn or error",
    default: "info",
    schema: choice("debug", "info", "warn", "error"),
  },
  logFormat: {
    value: "text|json",
    help: "of the log on stderr",
    default: "text",
    schema: choice("text", "json"),
  },
} as const satisfies OptionGroup;
