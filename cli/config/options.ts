/** Every option, once. The flags, the variables, the file's keys and `--help` all come from this table. */
import * as v from "valibot";
import { calibrationSchema } from "../../core/calibration.ts";
import { CODEC_IDS, DEFAULT_CODEC } from "../../core/codec/codec-ids.ts";
import { idSchema, sideSchema } from "../../core/header.ts";
import { LIMITS } from "../../core/limits.ts";
import { integerSchema } from "../../core/validate.ts";
import { DEFAULT_PREFIX, prefixSchema } from "../../core/wire/topics.ts";
import { baudSchema } from "../../device/profile.ts";
import {
  address,
  brokerUrl,
  bytes,
  choice,
  durationMs,
  pitchMm,
  positive,
  speed,
  timeUs,
  toggle,
  whole,
} from "./quantities.ts";

export interface OptionSpec {
  /** Shown in `--help`. An option with none is a switch. */
  readonly value?: string;
  readonly help: string;
  readonly default?: string;
  /** Takes keys and values, and so comes only from the configuration file. */
  readonly nested?: true;
  /** May hold a password, so errors do not repeat it. */
  readonly secret?: true;
  readonly schema: v.BaseSchema<unknown, unknown, v.BaseIssue<unknown>>;
}

const path = v.string();
const mapping = v.record(v.string(), v.unknown(), "must be keys with values");

export const OPTIONS = {
  source: { value: "PORT", help: 'the mat\'s serial port, or "simulated"', schema: path },
  profile: { value: "NAME|FILE", help: "the mat's dialect: a built-in profile or a YAML file", schema: path },
  mats: { nested: true, help: "several mats, each with options of its own", schema: v.array(v.unknown()) },
  rows: { value: "N", help: "rows of the mat, if not the profile's", schema: whole(sideSchema) },
  cols: { value: "N", help: "columns of the mat, if not the profile's", schema: whole(sideSchema) },
  baud: { value: "N", help: "baud rate, if not the profile's", schema: whole(baudSchema) },
  device: { value: "ID", help: "the mat's name in topics and at the sink", schema: idSchema },
  calibrationConfiguration: {
    nested: true,
    help: "tare, table, unit and cell pitch",
    schema: calibrationSchema,
  },
  representationConfiguration: { nested: true, help: "display settings, kept as they are", schema: mapping },

  spool: { value: "DIR", help: "folder for the segments", schema: path },
  spoolMax: { value: "SIZE", help: "cap on the spool", default: "20GB", schema: bytes(100_000, "20GB") },
  spoolMinFree: {
    value: "SIZE",
    help: "space to leave free on the disk (default: 500MB, or 5% of a disk under 10GB)",
    schema: bytes(0, "500MB"),
  },
  spoolFull: {
    value: "drop-oldest|stop",
    help: "what gives way when the spool is full of unsent frames",
    default: "drop-oldest",
    schema: choice("drop-oldest", "stop"),
  },
  spoolCompression: {
    value: "gzip|none",
    help: "of segments",
    default: "gzip",
    schema: choice("gzip", "none"),
  },

  broker: {
    value: "URL",
    help: "MQTT broker, such as mqtt://user:password@host:1883",
    secret: true,
    schema: brokerUrl,
  },
  prefix: {
    value: "TOPIC",
    help: "first levels of every topic",
    default: DEFAULT_PREFIX,
    schema: prefixSchema,
  },
  batchFrames: {
    value: "N",
    help: "most frames in a batch",
    default: "100",
    schema: whole(integerSchema(1, LIMITS.framesPerBatch)),
  },
  batchLatency: {
    value: "TIME",
    help: "how long frames wait for a batch to fill",
    default: "1s",
    schema: durationMs,
  },
  codec: {
    value: CODEC_IDS.join("|"),
    help: "of batches",
    default: DEFAULT_CODEC,
    schema: choice(...CODEC_IDS),
  },
  backlogRate: { value: "SIZE", help: "cap on the backlog's bytes a second", schema: bytes(1000, "200kB") },
  releaseOn: {
    value: "sink|broker",
    help: 'whose acknowledgement releases frames; "broker" can lose them',
    default: "sink",
    schema: choice("sink", "broker"),
  },
  http: { value: "HOST:PORT", help: "serve /api/summary and /api/status here", schema: address },

  data: { value: "DIR", help: "folder for the sink's store", schema: path },
  brokerPort: {
    value: "PORT",
    help: "loopback port of the embedded broker, which runs when there is no --broker",
    default: "1883",
    schema: whole(integerSchema(0, 65_535)),
  },

  from: { value: "TIME", help: "first time to include, such as 2026-01-05T22:00:00Z", schema: timeUs },
  to: { value: "TIME", help: "first time to leave out", schema: timeUs },
  format: { value: "ndjson", help: "of the output", default: "ndjson", schema: choice("ndjson") },
  output: { value: "FILE", help: "write here instead of to stdout", schema: path },
  json: { help: "print one JSON object", schema: toggle },
  resend: { help: "send even what the sink says it holds, to replace batches damaged there", schema: toggle },
  timeout: {
    value: "TIME",
    help: "give up when the sink takes nothing for this long",
    default: "60s",
    schema: durationMs,
  },
  duration: { value: "TIME", help: "stop after this long, such as 20s", schema: durationMs },

  save: { value: "FILE", help: "save the bytes that were heard, for a bug report", schema: path },
  link: { value: "PATH", help: "make a virtual serial port here, and play once it is opened", schema: path },
  port: { value: "PORT", help: "play on this serial port", schema: path },
  speed: { value: "X|max", help: "times the recorded speed (default: 1, or max into a file)", schema: speed },
  rate: { value: "HZ", help: "frames a second, in place of the recorded times", schema: positive("100") },
  scale: { value: "X", help: "multiply every value, to fit a profile's range", schema: positive("0.25") },
  loop: { help: "start again at the end", schema: toggle },
  table: { value: "FILE", help: "import a table of counts and pressures instead of weighing", schema: path },
  unit: {
    value: "kPa|mmHg",
    help: "of the table (default: the imported table's, or kPa)",
    schema: choice("kPa", "mmHg"),
  },
  cellPitch: {
    value: "MM",
    help: "distance between cells, such as 25, or 20x25 for rows and columns",
    schema: pitchMm,
  },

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
} as const satisfies Record<string, OptionSpec>;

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
