import * as v from "valibot";
import { idSchema } from "../../core/recording/header.ts";
import { integerSchema } from "../../core/validate.ts";
import { type CommandSpec, keysOf, type OptionGroup } from "../options/option-spec.ts";
import { ageMs, ipAddress, path, whole } from "../options/quantities.ts";
import { BROKER_OPTIONS, DATABASE_WRITING_OPTIONS, HTTP_OPTIONS } from "../options/shared-options.ts";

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
    help: "remove frames this long after they arrive, such as 30d (default: never)",
    schema: ageMs,
  },
  keepSummaries: {
    value: "AGE",
    help: "remove their summaries this long after, such as 2y (default: never)",
    schema: ageMs,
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
