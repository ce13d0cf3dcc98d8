/** Every option, once. The flags, the variables, the file's keys and `--help` all come from this table. */
import type * as v from "valibot";
import { CALIBRATE_OPTIONS } from "../calibrate/options.ts";
import { ERASE_OPTIONS } from "../erase/options.ts";
import { EXPORT_OPTIONS } from "../export/options.ts";
import { GATEWAY_OPTIONS, SPOOL_OPTIONS } from "../gateway/options.ts";
import { PROBE_OPTIONS } from "../probe/options.ts";
import { PROVISION_OPTIONS } from "../provision/options.ts";
import { SIMULATE_OPTIONS } from "../simulate/options.ts";
import { EMBEDDED_BROKER_OPTIONS, SINK_OPTIONS } from "../sink/options.ts";
import { SUMMARY_COMMAND_OPTIONS } from "../summary/options.ts";
import { UPLOAD_OPTIONS } from "../upload/options.ts";
import { SHARED_OPTIONS } from "./shared-options.ts";

export const OPTIONS = {
  ...SHARED_OPTIONS,
  ...PROBE_OPTIONS,
  ...CALIBRATE_OPTIONS,
  ...SIMULATE_OPTIONS,
  ...GATEWAY_OPTIONS,
  ...SPOOL_OPTIONS,
  ...PROVISION_OPTIONS,
  ...SINK_OPTIONS,
  ...EMBEDDED_BROKER_OPTIONS,
  ...UPLOAD_OPTIONS,
  ...EXPORT_OPTIONS,
  ...SUMMARY_COMMAND_OPTIONS,
  ...ERASE_OPTIONS,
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
