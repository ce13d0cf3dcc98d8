import * as v from "valibot";
import type { HeaderFields } from "./header.ts";

const importSchema = v.object({
  format: v.string(),
  sensor: v.optional(v.string()),
  times: v.string(),
  timeZone: v.optional(v.string()),
});

/** The `imported` key of a recording that came from another program's file. docs/formats.md describes it. */
export type Import = v.InferOutput<typeof importSchema>;

export function importOf({ imported }: HeaderFields): Import | undefined {
  const parsed = v.safeParse(importSchema, imported);
  return parsed.success ? parsed.output : undefined;
}
