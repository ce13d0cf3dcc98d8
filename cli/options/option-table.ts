/** Every option, once. The flags, the variables, the file's keys and `--help` all come from this table. */
import type * as v from "valibot";
import { BROKER_OPTIONS } from "./broker.ts";
import { DATABASE_OPTIONS } from "./database.ts";
import { DEPLOY_OPTIONS } from "./deploy.ts";
import { EMBEDDED_BROKER_OPTIONS } from "./embedded-broker.ts";
import { ERASE_OPTIONS } from "./erase.ts";
import { EXPORT_OPTIONS } from "./export.ts";
import { HTTP_OPTIONS } from "./http.ts";
import { LOG_OPTIONS } from "./log.ts";
import { MAT_OPTIONS } from "./mat.ts";
import { MAT_TOOL_OPTIONS } from "./mat-tool.ts";
import { OUTPUT_OPTIONS } from "./output.ts";
import { READING_OPTIONS } from "./reading.ts";
import { SINK_OPTIONS } from "./sink.ts";
import { SPOOL_OPTIONS } from "./spool.ts";
import { SUBSCRIBER_OPTIONS } from "./subscriber.ts";
import { SUMMARY_OPTIONS } from "./summary.ts";
import { UPLINK_OPTIONS } from "./uplink.ts";
import { WINDOW_OPTIONS } from "./window.ts";

export const OPTIONS = {
  ...MAT_OPTIONS,
  ...MAT_TOOL_OPTIONS,
  ...SPOOL_OPTIONS,
  ...BROKER_OPTIONS,
  ...UPLINK_OPTIONS,
  ...HTTP_OPTIONS,
  ...SINK_OPTIONS,
  ...EMBEDDED_BROKER_OPTIONS,
  ...DATABASE_OPTIONS,
  ...ERASE_OPTIONS,
  ...WINDOW_OPTIONS,
  ...READING_OPTIONS,
  ...OUTPUT_OPTIONS,
  ...EXPORT_OPTIONS,
  ...SUMMARY_OPTIONS,
  ...SUBSCRIBER_OPTIONS,
  ...DEPLOY_OPTIONS,
  ...LOG_OPTIONS,
};

export type OptionKey = keyof typeof OPTIONS;

type ValueOf<Key extends OptionKey> = v.InferOutput<(typeof OPTIONS)[Key]["schema"]>;
type Defaulted = {
  [Key in OptionKey]: (typeof OPTIONS)[Key] extends { default: string } ? Key : never;
}[OptionKey];

/** The checked values. An option is there if it has a default or the command requires it. */
export type Settings<Required extends OptionKey = never> = { readonly [Key in OptionKey]?: ValueOf<Key> } & {
  readonly [Key in Defaulted | Required]: ValueOf<Key>;
};

/** `spoolMax` is `--spool-max`. */
export function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
}

/** `spoolMax` is `MATLINK_SPOOL_MAX`. */
export function variableOf(key: string): string {
  return `MATLINK_${key.replace(/[A-Z]/g, "_$&").toUpperCase()}`;
}
