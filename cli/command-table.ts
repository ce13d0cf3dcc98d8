import type { Log } from "../core/log.ts";
import type { CheckedSettings } from "./config/settings.ts";
import { BROKER_OPTIONS } from "./options/broker.ts";
import { DATABASE_OPTIONS } from "./options/database.ts";
import { EMBEDDED_BROKER_OPTIONS } from "./options/embedded-broker.ts";
import { EXPORT_OPTIONS } from "./options/export.ts";
import { HTTP_OPTIONS } from "./options/http.ts";
import { keysOf } from "./options/option-spec.ts";
import type { OptionKey } from "./options/option-table.ts";
import { FILE_HELP, FILE_OPTIONS } from "./options/reading.ts";
import { SINK_OPTIONS } from "./options/sink.ts";
import { SPOOL_OPTIONS } from "./options/spool.ts";
import { SUMMARY_OPTIONS } from "./options/summary.ts";
import { keepHeapSmall } from "./small-heap.ts";

export interface Invocation extends CheckedSettings {
  /** Empty for a command that takes none. */
  readonly path: string;
  /** As they were typed. */
  readonly flags: Readonly<Record<string, unknown>>;
  readonly log: Log;
}

export interface CommandSpec {
  readonly summary: string;
  readonly takesPath?: true;
  /** Where PATH is not any source of frames. */
  readonly pathHelp?: string;
  /** An argument that may be left out. It arrives as `path`. */
  readonly optionalArgument?: { readonly name: string; readonly help: string };
  readonly options: readonly OptionKey[];
  readonly required?: readonly OptionKey[];
  /** Where an option means something more particular here. */
  readonly help?: Partial<Record<OptionKey, string>>;
  readonly example: string;
  /** Loaded only to run, so that a gateway never holds the sink's dependencies. Gives the exit code. */
  load(): Promise<{ run(invocation: Invocation): Promise<number> }>;
}

const ONE_DEVICE = { ...FILE_HELP, device: "only this device's recordings" };

const MAT_OPTIONS = ["source", "profile", "rows", "cols", "baud", "device", "mats"] as const;
const LISTEN_FOR_PROFILE = { profile: "a built-in profile or a YAML file (default: found by listening)" };

export const GATEWAY_OPTIONS: readonly OptionKey[] = [
  ...MAT_OPTIONS,
  ...(["calibrationConfiguration", "representationConfiguration"] as const),
  ...keysOf(SPOOL_OPTIONS),
  ...keysOf(BROKER_OPTIONS),
  ...(["batchFrames", "batchLatency", "codec", "backlogRate", "releaseOn"] as const),
  ...keysOf(SUMMARY_OPTIONS),
  ...(["homeAssistant", "homeAssistantPrefix"] as const),
  ...keysOf(HTTP_OPTIONS),
];
const GATEWAY_HELP = {
  ...LISTEN_FOR_PROFILE,
  device: "the mat's name in topics and at the sink (default: the board's serial number)",
};

export const COMMANDS: Readonly<Record<string, CommandSpec>> = {
  demo: {
    summary: "Run a gateway, a broker and a sink on a simulated mat, and cut the link for a moment",
    options: ["duration", ...keysOf(HTTP_OPTIONS)],
    help: { http: "serve the pages here (default: 127.0.0.1:8080, or a free port)" },
    example: "matlink demo --duration 20s",
    load: () => import("./demo/run.ts"),
  },
  probe: {
    summary:
      "List the serial ports, then listen to one and print its mat's profile. It never writes to the port",
    optionalArgument: {
      name: "PORT",
      help: "a serial port, or a file of bytes saved from one (default: the only port)",
    },
    options: ["profile", "rows", "cols", "baud", "duration", "save", "output", "json"],
    help: {
      profile: "check and orient this profile instead of finding one",
      rows: "rows of the mat, if you know",
      cols: "columns of the mat, if you know",
      baud: "listen at this rate only",
      duration: "give up after this long; with --save, listen for this long",
      output: "write the profile here instead of to stdout",
    },
    example: "matlink probe /dev/ttyUSB0 --output mat.yaml",
    load: () => import("./probe/run.ts"),
  },
  calibrate: {
    summary: "Tare a mat, find its dead and stuck cells, and build or import a table from counts to pressure",
    options: [...MAT_OPTIONS, "calibrationConfiguration", "table", "unit", "cellPitch", "duration", "output"],
    help: {
      ...LISTEN_FOR_PROFILE,
      device: "which of the configuration file's mats",
      duration: "how long each measurement takes (default: 2s)",
      output: "write the result here instead of into the --config file or to stdout",
    },
    example: "matlink calibrate --config matlink.yaml --cell-pitch 25",
    load: () => import("./calibrate/run.ts"),
  },
  simulate: {
    summary: "Play the simulated mat, or a recording, as a mat of any profile would send it",
    optionalArgument: {
      name: "PATH",
      help: "a spool folder, a sink's data folder or a recording file (default: the simulated mat)",
    },
    options: [
      ...(["profile", "baud", "link", "port", "output"] as const),
      ...(["speed", "rate", "scale", "loop", "duration", "device", "from", "to"] as const),
      ...FILE_OPTIONS,
    ],
    help: {
      ...ONE_DEVICE,
      rows: "rows of the mat, if not the profile's or the recording's",
      cols: "columns of the mat, if not the profile's or the recording's",
      profile: "the dialect to speak: a built-in profile or a YAML file (default: text)",
      duration: "stop after this much of the recording, such as 20s",
    },
    example: "matlink simulate night.ndjson --profile m1616 --speed 10 --link ./mat",
    load: () => import("./simulate/run.ts"),
  },
  gateway: {
    summary: "Record a mat into a spool and, with --broker, send it to a sink",
    options: [...GATEWAY_OPTIONS, "check"],
    required: ["source", "spool"],
    help: GATEWAY_HELP,
    example:
      "matlink gateway --source /dev/ttyUSB0 --profile m1616 --device bed1 --spool spool --broker mqtt://127.0.0.1",
    load: () => {
      keepHeapSmall();
      return import("./gateway/run.ts");
    },
  },
  doctor: {
    summary:
      "Check all that a gateway needs, and say how to fix what fails; exit 0 if nothing does, 3 otherwise",
    options: [...GATEWAY_OPTIONS, "duration", "json"],
    help: { ...LISTEN_FOR_PROFILE, duration: "how long to wait for frames, and for a sink (default: 10s)" },
    example: "matlink doctor --config matlink.yaml",
    load: () => import("./doctor/run.ts"),
  },
  provision: {
    summary: "Prepare a freshly flashed Raspberry Pi OS card, so that it boots as a gateway",
    optionalArgument: { name: "BOOT_DIR", help: "where the card's boot partition is mounted" },
    options: [...GATEWAY_OPTIONS, "package", "here"],
    help: {
      ...GATEWAY_HELP,
      source: "the mat's serial port on the Pi (default: /dev/matlink, its one USB serial adapter)",
      spool: "folder for the segments on the Pi (default: /var/lib/matlink/spool)",
    },
    example: "matlink provision /media/bootfs --device bed1 --broker mqtt://broker.local --profile m1616",
    load: () => import("./provision/run.ts"),
  },
  sink: {
    summary: "Store what gateways send, and acknowledge it",
    options: [
      ...keysOf(SINK_OPTIONS),
      ...keysOf(DATABASE_OPTIONS),
      ...keysOf(EMBEDDED_BROKER_OPTIONS),
      ...keysOf(BROKER_OPTIONS),
      ...keysOf(HTTP_OPTIONS),
    ],
    example: "matlink sink --data data --broker mqtt://127.0.0.1",
    load: () => import("./sink/run.ts"),
  },
  watch: {
    summary: "Draw a remote mat in the terminal; into a pipe, print a line a second",
    options: [...keysOf(BROKER_OPTIONS), "device", "duration", "staleAfter"],
    required: ["broker"],
    help: { device: "which mat (default: the only one)", duration: "stop after this long, such as 20s" },
    example: "matlink watch --broker mqtt://127.0.0.1 --device bed1",
    load: () => import("./watch/run.ts"),
  },
  status: {
    summary: "Print the health of the mats on a broker; exit 0 if all are healthy, 3 if not",
    options: [...keysOf(BROKER_OPTIONS), "device", "staleAfter", "json"],
    required: ["broker"],
    help: { device: "only this mat" },
    example: "matlink status --broker mqtt://127.0.0.1",
    load: () => import("./status/run.ts"),
  },
  upload: {
    summary: "Send PATH to a sink, and exit 0 once the sink holds all of it",
    takesPath: true,
    options: [
      ...keysOf(BROKER_OPTIONS),
      ...(["device", "batchFrames", "codec", "backlogRate", "timeout", "resend"] as const),
      ...keysOf(DATABASE_OPTIONS),
      ...FILE_OPTIONS,
    ],
    required: ["broker"],
    help: {
      ...FILE_HELP,
      device: "store it under this id instead of its own",
      backlogRate: "cap on the bytes a second",
    },
    example: "matlink upload /media/card/spool --broker mqtt://127.0.0.1",
    load: () => import("./upload/run.ts"),
  },
  export: {
    summary: "Write the frames of PATH, in order",
    takesPath: true,
    options: [
      "device",
      "from",
      "to",
      ...keysOf(EXPORT_OPTIONS),
      "threshold",
      "occupiedShare",
      "output",
      ...keysOf(DATABASE_OPTIONS),
      ...FILE_OPTIONS,
    ],
    help: ONE_DEVICE,
    example: "matlink export data --device bed1 --from 2026-01-05T22:00:00Z --output night.ndjson",
    load: () => import("./export/run.ts"),
  },
  summary: {
    summary: "Summarise the frames of PATH",
    takesPath: true,
    options: [
      "device",
      "from",
      "to",
      "threshold",
      "occupiedShare",
      "json",
      "maps",
      ...keysOf(DATABASE_OPTIONS),
      ...FILE_OPTIONS,
    ],
    help: ONE_DEVICE,
    example: "matlink summary data --device bed1 --json",
    load: () => import("./summary/run.ts"),
  },
  verify: {
    summary: "Check every frame of PATH; exit 0 if it is whole, 3 with gaps or damage",
    takesPath: true,
    options: ["device", "json", ...keysOf(DATABASE_OPTIONS), ...FILE_OPTIONS],
    help: ONE_DEVICE,
    example: "matlink verify spool",
    load: () => import("./verify/run.ts"),
  },
  backup: {
    summary: "Copy a sink's store, even while it runs, into one file",
    takesPath: true,
    pathHelp: "a sink's data folder or a postgres:// URL",
    options: ["output", ...keysOf(DATABASE_OPTIONS)],
    required: ["output"],
    help: { output: "the new file" },
    example: "matlink backup data --output backup.db",
    load: () => import("./backup/run.ts"),
  },
  restore: {
    summary: "Fill a new store from a backup, or from another store",
    takesPath: true,
    pathHelp: "a backup, a sink's data folder or a postgres:// URL",
    options: ["data", "database", ...keysOf(DATABASE_OPTIONS)],
    example: "matlink restore backup.db --database postgres://matlink@db.example/matlink",
    load: () => import("./restore/run.ts"),
  },
  erase: {
    summary: "Remove all that a sink's store holds of one device",
    takesPath: true,
    pathHelp: "a sink's data folder, a backup or a postgres:// URL",
    options: ["device", "yes", ...keysOf(DATABASE_OPTIONS)],
    required: ["device"],
    help: { device: "the device to erase" },
    example: "matlink erase data --device bed1 --yes",
    load: () => import("./erase/run.ts"),
  },
};
