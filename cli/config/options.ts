/** Every option, once. The flags, the variables, the file's keys and `--help` all come from this table. */
import type * as v from "valibot";
import { BROKER_OPTIONS } from "./options/broker.ts";
import { DATABASE_OPTIONS } from "./options/database.ts";
import { DEPLOY_OPTIONS } from "./options/deploy.ts";
import { EMBEDDED_BROKER_OPTIONS } from "./options/embedded-broker.ts";
import { ERASE_OPTIONS } from "./options/erase.ts";
import { EXPORT_OPTIONS } from "./options/export.ts";
import { HTTP_OPTIONS } from "./options/http.ts";
import { LOG_OPTIONS } from "./options/log.ts";
import { MAT_OPTIONS } from "./options/mat.ts";
import { MAT_TOOL_OPTIONS } from "./options/mat-tool.ts";
import { OUTPUT_OPTIONS } from "./options/output.ts";
import { READING_OPTIONS } from "./options/reading.ts";
import { SINK_OPTIONS } from "./options/sink.ts";
import { SPOOL_OPTIONS } from "./options/spool.ts";
import { SUBSCRIBER_OPTIONS } from "./options/subscriber.ts";
import { SUMMARY_OPTIONS } from "./options/summary.ts";
import { UPLINK_OPTIONS } from "./options/uplink.ts";
import { WINDOW_OPTIONS } from "./options/window.ts";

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
