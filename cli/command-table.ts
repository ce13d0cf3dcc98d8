import type { Log } from "../core/log.ts";
import type { OptionKey } from "./config/options.ts";
import type { CheckedSettings } from "./config/settings.ts";

export interface Invocation extends CheckedSettings {
  /** Empty for a command that takes none. */
  readonly path: string;
  readonly log: Log;
}

export interface CommandSpec {
  readonly summary: string;
  readonly takesPath?: true;
  readonly options: readonly OptionKey[];
  readonly required?: readonly OptionKey[];
  /** Where an option means something more particular here. */
  readonly help?: Partial<Record<OptionKey, string>>;
  readonly example: string;
  /** Loaded only to run, so that a gateway never holds the sink's dependencies. Gives the exit code. */
  load(): Promise<{ run(invocation: Invocation): Promise<number> }>;
}

const ONE_DEVICE = { device: "only this device's recordings" };

export const COMMANDS: Readonly<Record<string, CommandSpec>> = {
  demo: {
    summary: "Run a gateway, a broker and a sink on a simulated mat, and cut the link for a moment",
    options: ["duration"],
    example: "matlink demo --duration 20s",
    load: () => import("./commands/demo.ts"),
  },
  gateway: {
    summary: "Record a mat into a spool and, with --broker, send it to a sink",
    options: [
      ...(["source", "profile", "rows", "cols", "baud", "device"] as const),
      ...(["calibrationConfiguration", "representationConfiguration"] as const),
      ...(["spool", "spoolMax", "spoolMinFree", "spoolFull", "spoolCompression"] as const),
      ...([
        "broker",
        "prefix",
        "batchFrames",
        "batchLatency",
        "codec",
        "backlogRate",
        "releaseOn",
        "http",
      ] as const),
    ],
    required: ["source", "device", "spool"],
    example:
      "matlink gateway --source /dev/ttyUSB0 --profile m1616 --device bed1 --spool spool --broker mqtt://127.0.0.1",
    load: () => import("./commands/gateway.ts"),
  },
  sink: {
    summary: "Store what gateways send, and acknowledge it",
    options: ["data", "broker", "brokerPort", "prefix"],
    required: ["data"],
    example: "matlink sink --data data --broker mqtt://127.0.0.1",
    load: () => import("./commands/sink.ts"),
  },
  upload: {
    summary: "Send PATH to a sink, and exit 0 once the sink holds all of it",
    takesPath: true,
    options: ["broker", "device", "prefix", "batchFrames", "codec", "backlogRate", "timeout"],
    required: ["broker"],
    help: { device: "store it under this id instead of its own", backlogRate: "cap on the bytes a second" },
    example: "matlink upload /media/card/spool --broker mqtt://127.0.0.1",
    load: () => import("./commands/upload.ts"),
  },
  export: {
    summary: "Write the frames of PATH, in order",
    takesPath: true,
    options: ["device", "from", "to", "format", "output"],
    help: ONE_DEVICE,
    example: "matlink export data --device bed1 --from 2026-01-05T22:00:00Z --output night.ndjson",
    load: () => import("./commands/export.ts"),
  },
  summary: {
    summary: "Summarise the frames of PATH",
    takesPath: true,
    options: ["device", "from", "to", "json"],
    help: ONE_DEVICE,
    example: "matlink summary data --device bed1 --json",
    load: () => import("./commands/summary.ts"),
  },
  verify: {
    summary: "Check every frame of PATH; exit 0 if it is whole, 3 with gaps or damage",
    takesPath: true,
    options: ["device", "json"],
    help: ONE_DEVICE,
    example: "matlink verify spool",
    load: () => import("./commands/verify.ts"),
  },
};
