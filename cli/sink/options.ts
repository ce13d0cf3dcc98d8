import * as v from "valibot";
import type { Ages } from "../../cloud-sink/retention/policy.ts";
import { idSchema } from "../../core/recording/header.ts";
import { integerSchema } from "../../core/validate.ts";
import { type CommandSpec, keysOf, type OptionGroup } from "../options/option-spec.ts";
import { ageMs, ipAddress, parsed, path, whole } from "../options/quantities.ts";
import { BROKER_OPTIONS, DATABASE_WRITING_OPTIONS, HTTP_OPTIONS } from "../options/shared-options.ts";

/** One age, or a list such as `30d,bed1=7d,lab*=never`. */
const ages = parsed((text): number | Ages | undefined => {
  const byDevice = new Map<string, number>();
  for (const entry of text.split(",")) {
    const [, pattern = "", age = ""] =
      /^\s*(?:([A-Za-z0-9][\w.-]{0,63}\*?)\s*=\s*)?([^=]*)$/.exec(entry) ?? [];
    const { output } = /^never$/i.test(age.trim()) ? { output: Infinity } : v.safeParse(ageMs, age.trim());
    if (typeof output !== "number" || byDevice.has(pattern)) return undefined;
    byDevice.set(pattern, output);
  }
  const otherwiseMs = byDevice.get("") ?? Infinity;
  byDevice.delete("");
  return byDevice.size === 0 ? otherwiseMs : { otherwiseMs, byDevice };
}, "must be an age with its unit (s, min, h, d, w or y), such as 30d, or a list that has each device once, such as 30d,bed1=7d");

export const SINK_OPTIONS = {
  data: { value: "DIR", help: "folder for the sink's store", schema: path },
  database: {
    value: "URL",
    help: "keep the store in PostgreSQL instead, such as postgres://matlink@db.example/matlink",
    secret: true,
    schema: v.string(),
  },
  group: {
    value: "NAME",
    help: "split the load with the other sinks of this name; needs --database",
    schema: idSchema,
  },
  keepFrames: {
    value: "AGE",
    help: "remove frames this long after they arrive, such as 30d, or 30d,bed1=7d by device (default: never)",
    schema: ages,
  },
  keepSummaries: {
    value: "AGE",
    help: "remove their summaries this long after, such as 2y, or by device too (default: never)",
    schema: ages,
  },
  brokerPort: {
    value: "N",
    help: "port of the embedded broker, which runs when there is no --broker",
    default: "1883",
    schema: whole(integerSchema(0, 65_535)),
  },
} as const satisfies OptionGroup;

/** How the sink's own broker serves other machines. */
export const EMBEDDED_BROKER_OPTIONS = {
  brokerHost: {
    value: "ADDRESS",
    help: "where the embedded broker listens; beyond loopback it needs --broker-users (default: 127.0.0.1)",
    schema: ipAddress,
  },
  brokerUsers: {
    value: "FILE",
    help: "who may use the embedded broker, as lines of ROLE NAME PASSWORD",
    secret: true,
    schema: path,
  },
  brokerCert: { value: "FILE", help: "certificate with which the embedded broker takes TLS", schema: path },
  brokerKey: { value: "FILE", help: "private key of --broker-cert", secret: true, schema: path },
} as const satisfies OptionGroup;

export const SINK = {
  summary: "Store what gateways send, and acknowledge it",
  options: [
    ...keysOf(SINK_OPTIONS),
    ...keysOf(DATABASE_WRITING_OPTIONS),
    ...keysOf(EMBEDDED_BROKER_OPTIONS),
    ...keysOf(BROKER_OPTIONS),
    ...keysOf(HTTP_OPTIONS),
  ],
  example: "matlink sink --data data --broker mqtt://127.0.0.1",
} as const satisfies CommandSpec;
