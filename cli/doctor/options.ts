import { GATEWAY_KEYS } from "../gateway/options.ts";
import type { CommandSpec } from "../options/option-spec.ts";
import { LISTEN_FOR_PROFILE } from "../options/shared-options.ts";

export const DOCTOR = {
  summary:
    "Check all that a gateway needs, and say how to fix what fails; exit 0 if nothing does, 3 otherwise",
  options: [...GATEWAY_KEYS, "duration", "json"],
  help: { ...LISTEN_FOR_PROFILE, duration: "how long to wait for frames, and for a sink (default: 10s)" },
  example: "matlink doctor --config matlink.yaml",
} as const satisfies CommandSpec;
