import { integerSchema } from "../../../core/validate.ts";
import type { OptionGroup } from "../option-spec.ts";
import { path, whole } from "../quantities.ts";

export const SINK_OPTIONS = {
  data: { value: "DIR", help: "folder for the sink's store", schema: path },
  brokerPort: {
    value: "PORT",
    help: "port of the embedded broker, which runs when there is no --broker",
    default: "1883",
    schema: whole(integerSchema(0, 65_535)),
  },
} as const satisfies OptionGroup;
