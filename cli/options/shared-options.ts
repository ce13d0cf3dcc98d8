/** The options that several commands take. Those of one command stand in its own `options.ts`. */
import * as v from "valibot";
import { CODEC_IDS, DEFAULT_CODEC } from "../../core/codec/codec.ts";
import { orNothing } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import type { Log } from "../../core/log.ts";
import { calibrationSchema, UNITS, unitNamed } from "../../core/recording/calibration.ts";
import { idSchema, sideSchema } from "../../core/recording/header.ts";
import type { SummarySettings } from "../../core/summary/settings.ts";
import { integerSchema } from "../../core/validate.ts";
import { DEFAULT_PREFIX, prefixSchema } from "../../core/wire/topics.ts";
import { baudSchema } from "../../device/profile/profile.ts";
import { DATE_ORDERS, type TimeUnit, US_PER_TIME_UNIT } from "../../formats/reading/reading-options.ts";
import { brokerUrlSchema } from "../../mqtt/broker-access.ts";
import { keysOf, type OptionGroup } from "./option-spec.ts";
import {
  address,
  bareOutside,
  bytes,
  choice,
  durationMs,
  mapping,
  type Pressure,
  parsed,
  path,
  pitchMm,
  positive,
  pressure,
  share,
  timeUs,
  toggle,
  username,
  whole,
} from "./quantities.ts";

/** How to reach a broker. Every command that connects to one takes all of these. */
export const BROKER_OPTIONS = {
  broker: {
    value: "URL",
    help: "MQTT broker, such as mqtts://broker.local:8883",
    secret: true,
    schema: brokerUrlSchema,
  },
  username: { value: "NAME", help: "user name at the broker", secret: true, schema: username },
  passwordFile: { value: "FILE", help: "file that holds the password", secret: true, schema: path },
  ca: { value: "FILE", help: "trust this authority instead of the public ones", schema: path },
  cert: { value: "FILE", help: "client certificate to sign in with", schema: path },
  key: { value: "FILE", help: "private key of --cert, if that file lacks it", secret: true, schema: path },
  prefix: {
    value: "TOPIC",
    help: "first levels of every topic",
    default: DEFAULT_PREFIX,
    schema: prefixSchema,
  },
} as const satisfies OptionGroup;

const pageUrl = parsed((text) => {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  return url && /^https?:$/.test(url.protocol) && !url.username && !url.password ? url.href : undefined;
}, "must be a URL such as https://mats.example.org, with no password in it");

export const HTTP_OPTIONS = {
  http: {
    value: "HOST:PORT",
    help: "serve the pages and the HTTP API here; a port alone is on loopback",
    schema: address,
  },
  httpPasswordFile: {
    value: "FILE",
    help: "holds the password of the pages and the API; required beyond loopback",
    secret: true,
    schema: path,
  },
  httpUrl: {
    value: "URL",
    help: "where browsers reach the pages, if through a proxy or by another name than this machine's",
    secret: true,
    schema: pageUrl,
  },
} as const satisfies OptionGroup;

/** How to sign in to PostgreSQL, whether its URL is `--database` or PATH. */
export const DATABASE_OPTIONS = {
  databasePasswordFile: {
    value: "FILE",
    help: "file that holds the PostgreSQL password",
    secret: true,
    schema: path,
  },
  databaseCa: {
    value: "FILE",
    help: "for PostgreSQL, trust this authority instead of the public ones",
    schema: path,
  },
} as const satisfies OptionGroup;

/** For the commands that write to PostgreSQL. */
export const DATABASE_WRITING_OPTIONS = {
  ...DATABASE_OPTIONS,
  databaseAllowFsyncOff: {
    help: "write to a PostgreSQL server that has fsync off; only for one that is durable without it",
    schema: toggle,
  },
} as const satisfies OptionGroup;

function encodingNamed(label: string): string | undefined {
  return orNothing(() => new TextDecoder(label).encoding);
}

/** What a recording file may leave unsaid. */
const READING_OPTIONS = {
  hz: { value: "HZ", help: "frames a second, of a file with no times", schema: positive("100") },
  start: { value: "TIME", help: "when a file with no dates began (default: 1970)", schema: timeUs },
  sensor: {
    value: "N|NAME",
    help: "only this sensor of an imported file: its number, or part of its name",
    schema: v.string(),
  },
  fileUnit: {
    value: "UNIT",
    help: "of a file's values, such as kPa, psi or N/cm2",
    schema: parsed(unitNamed, `must be one of ${UNITS.join(", ")}`),
  },
  dateOrder: {
    value: "dmy|mdy|ymd",
    help: "of a file's dates, such as 01/02/2026",
    schema: choice(...DATE_ORDERS),
  },
  timeUnit: {
    value: "s|ms|us|ns|min",
    help: "of a file's times, where they are bare numbers",
    schema: choice(...(Object.keys(US_PER_TIME_UNIT) as TimeUnit[])),
  },
  decimal: { value: "point|comma", help: "a file's decimal mark", schema: choice("point", "comma") },
  encoding: {
    value: "NAME",
    help: "a file's code page (default: UTF-8, UTF-16 or Windows-1252)",
    schema: parsed(encodingNamed, "must be an encoding such as windows-1251 or shift_jis"),
  },
  skipColumns: {
    value: "N",
    help: "columns of a table that come before its cells",
    schema: whole(integerSchema(0, LIMITS.cellsPerFrame)),
  },
} as const satisfies OptionGroup;

/** For every command that takes PATH. */
export const FILE_KEYS = ["rows", "cols", "cellPitch", ...keysOf(READING_OPTIONS)] as const;

/** The same, where PATH may also be a postgres:// URL. */
export const SOURCE_KEYS = [...keysOf(DATABASE_OPTIONS), ...FILE_KEYS] as const;

export const FILE_HELP = {
  rows: "rows of the mat, for a table that does not say",
  cols: "columns of the mat, for a table that does not say",
  cellPitch: "distance between a file's cells, such as 25, or 20x25 for rows and columns",
} as const;

export const ONE_DEVICE = { ...FILE_HELP, device: "only this device's recordings" };

export const SUMMARY_OPTIONS = {
  threshold: {
    value: "PRESSURE",
    help: "for the time above it and for held pressure, such as 4.3kPa; a bare number is in the mat's unit (default: 32mmHg; none for counts)",
    schema: pressure,
  },
  holdLimit: {
    value: "DURATION",
    help: "how long one place may stay above the threshold (default: 2h)",
    schema: durationMs,
    doubt: bareOutside([601, 86_400], "seconds"),
  },
  occupiedShare: {
    value: "SHARE",
    help: "share of the cells in contact from which the mat is occupied (default: 0.01)",
    schema: share,
    doubt: (text) =>
      Number(text) >= 0.5
        ? `${text} is ${Number((Number(text) * 100).toFixed(2))}% of the cells, which a person seldom covers. Write the percentage that you mean, such as ${text}%.`
        : undefined,
  },
} as const satisfies OptionGroup;

interface Given {
  readonly threshold?: Pressure;
  readonly holdLimit?: number;
  readonly occupiedShare?: number;
}

/** `log` hears, once for each unit, of a bare threshold that is unlikely in it. */
export function summarySettingsIn(
  { threshold, holdLimit, occupiedShare }: Given,
  log?: Log,
): SummarySettings {
  const said = new Set<string>();
  const onThresholdDoubt = (doubt: string): void => {
    if (!said.has(doubt)) log?.warn(`--threshold: ${doubt}`);
    said.add(doubt);
  };
  return {
    ...(typeof threshold === "object"
      ? { threshold: threshold.amount, thresholdUnit: threshold.unit }
      : { threshold }),
    holdLimitS: holdLimit && holdLimit / 1000,
    occupiedShare,
    ...(log && { onThresholdDoubt }),
  };
}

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

export const SHARED_OPTIONS = {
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
  cellPitch: {
    value: "MM",
    help: "distance between cells, such as 25, or 20x25 for rows and columns",
    schema: pitchMm,
  },
  batchFrames: {
    value: "N",
    help: "most frames in a batch",
    default: "100",
    schema: whole(integerSchema(1, LIMITS.framesPerBatch)),
  },
  codec: {
    value: CODEC_IDS.join("|"),
    help: "of batches",
    default: DEFAULT_CODEC,
    schema: choice(...CODEC_IDS),
  },
  backlogRate: {
    value: "SIZE",
    help: "cap on the backlog's bytes a second",
    schema: bytes(1000, "200kB"),
    doubt: bareOutside([10_001, Infinity], "bytes"),
  },
  from: { value: "TIME", help: "first time to include, such as 2026-01-05T22:00:00Z", schema: timeUs },
  to: { value: "TIME", help: "first time to leave out", schema: timeUs },
  duration: { value: "DURATION", help: "stop after this long, such as 20s", schema: durationMs },
  staleAfter: {
    value: "DURATION",
    help: "a status older than this is a problem",
    default: "5min",
    schema: durationMs,
    doubt: bareOutside([16, 3600], "seconds"),
  },
  output: { value: "FILE", help: "write here instead of to stdout", schema: path },
  json: { help: "print one JSON object", schema: toggle },
  ...BROKER_OPTIONS,
  ...HTTP_OPTIONS,
  ...DATABASE_WRITING_OPTIONS,
  ...READING_OPTIONS,
  ...SUMMARY_OPTIONS,
  ...LOG_OPTIONS,
} as const satisfies OptionGroup;

export const MAT_KEYS = ["source", "profile", "rows", "cols", "baud", "device", "mats"] as const;

export const LISTEN_FOR_PROFILE = {
  profile: "a built-in profile or a YAML file (default: found by listening)",
};
