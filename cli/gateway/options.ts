import { prefixSchema } from "../../core/wire/topics.ts";
import { type CommandSpec, keysOf, type OptionGroup } from "../options/option-spec.ts";
import { ageMs, bareOutside, bytes, choice, durationMs, path, toggle } from "../options/quantities.ts";
import {
  BROKER_OPTIONS,
  HTTP_OPTIONS,
  LISTEN_FOR_PROFILE,
  MAT_KEYS,
  SUMMARY_OPTIONS,
} from "../options/shared-options.ts";

export const SPOOL_OPTIONS = {
  spool: { value: "DIR", help: "folder for the segments", schema: path },
  spoolMax: {
    value: "SIZE",
    help: "cap on the spool",
    default: "20GB",
    schema: bytes(100_000, "20GB"),
    doubt: bareOutside([10e6, Infinity], "bytes"),
  },
  spoolMinFree: {
    value: "SIZE",
    help: "space to leave free on the disk (default: 500MB, or 5% of a disk under 10GB)",
    schema: bytes(0, "500MB"),
    doubt: bareOutside([1e6, Infinity], "bytes"),
  },
  spoolFull: {
    value: "drop-oldest|stop",
    help: "what gives way when the spool is full of unsent frames",
    default: "drop-oldest",
    schema: choice("drop-oldest", "stop"),
  },
  keepHistory: {
    value: "AGE",
    help: "remove acknowledged frames from the spool at this age, such as 30d (default: when their room is needed)",
    schema: ageMs,
  },
  spoolCompression: {
    value: "gzip|none",
    help: "of segments",
    default: "gzip",
    schema: choice("gzip", "none"),
  },
} as const satisfies OptionGroup;

export const GATEWAY_OPTIONS = {
  batchLatency: {
    value: "DURATION",
    help: "how long frames wait for a batch to fill",
    default: "1s",
    schema: durationMs,
    doubt: bareOutside([0, 10], "seconds"),
  },
  releaseOn: {
    value: "sink|broker",
    help: 'whose acknowledgement releases frames; "broker" can lose them',
    default: "sink",
    schema: choice("sink", "broker"),
  },
  homeAssistant: { help: "describe the mat to Home Assistant, by MQTT discovery", schema: toggle },
  homeAssistantPrefix: {
    value: "TOPIC",
    help: "Home Assistant's discovery prefix",
    default: "homeassistant",
    schema: prefixSchema,
  },
  check: {
    help: "only check the options and the files that they name; exit 0 if they are right",
    schema: toggle,
  },
} as const satisfies OptionGroup;

/** All that describes a gateway, which `doctor` and `provision` take too. */
export const GATEWAY_KEYS = [
  ...MAT_KEYS,
  ...(["calibrationConfiguration", "representationConfiguration"] as const),
  ...keysOf(SPOOL_OPTIONS),
  ...keysOf(BROKER_OPTIONS),
  ...(["batchFrames", "batchLatency", "codec", "backlogRate", "releaseOn"] as const),
  ...keysOf(SUMMARY_OPTIONS),
  ...(["homeAssistant", "homeAssistantPrefix"] as const),
  ...keysOf(HTTP_OPTIONS),
] as const;

export const GATEWAY_HELP = {
  ...LISTEN_FOR_PROFILE,
  device: "the mat's name in topics and at the sink (default: the board's serial number)",
};

export const GATEWAY = {
  summary: "Record a mat into a spool and, with --broker, send it to a sink",
  options: [...GATEWAY_KEYS, "check"],
  required: ["source", "spool"],
  help: GATEWAY_HELP,
  example:
    "matlink gateway --source /dev/ttyUSB0 --profile m1616 --device bed1 --spool spool --broker mqtt://127.0.0.1",
} as const satisfies CommandSpec;
