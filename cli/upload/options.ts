import { type CommandSpec, keysOf, type OptionGroup } from "../options/option-spec.ts";
import { durationMs, toggle } from "../options/quantities.ts";
import { BROKER_OPTIONS, FILE_HELP, SOURCE_KEYS } from "../options/shared-options.ts";

export const UPLOAD_OPTIONS = {
  timeout: {
    value: "DURATION",
    help: "give up when the sink takes nothing for this long",
    default: "60s",
    schema: durationMs,
  },
  resend: { help: "send even what the sink says it holds, to replace batches damaged there", schema: toggle },
  unsent: { help: "of a spool, send only the frames that no sink has acknowledged", schema: toggle },
} as const satisfies OptionGroup;

export const UPLOAD = {
  summary: "Send PATH to a sink, and exit 0 once the sink holds all of it",
  takesPath: true,
  options: [
    ...keysOf(BROKER_OPTIONS),
    ...(["device", "batchFrames", "codec", "backlogRate", "timeout", "resend", "unsent"] as const),
    ...SOURCE_KEYS,
  ],
  required: ["broker"],
  help: {
    ...FILE_HELP,
    device: "store it under this id instead of its own",
    backlogRate: "cap on the bytes a second",
  },
  example: "matlink upload /media/card/spool --broker mqtt://127.0.0.1",
} as const satisfies CommandSpec;
