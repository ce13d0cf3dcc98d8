import type { OptionGroup } from "./option-spec.ts";
import { path, toggle } from "./quantities.ts";

export const OUTPUT_OPTIONS = {
  output: { value: "FILE", help: "write here instead of to stdout", schema: path },
  maps: { help: "with --json, add the maps and the path of the centre of pressure", schema: toggle },
  json: { help: "print one JSON object", schema: toggle },
} as const satisfies OptionGroup;
