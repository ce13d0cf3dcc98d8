import { type CommandSpec, keysOf } from "../options/option-spec.ts";
import { HTTP_OPTIONS } from "../options/shared-options.ts";

export const DEMO = {
  summary: "Run a gateway, a broker and a sink on a simulated mat, and cut the link for a moment",
  options: ["duration", ...keysOf(HTTP_OPTIONS)],
  help: { http: "serve the pages here (default: 127.0.0.1:8080, or a free port)" },
  example: "matlink demo --duration 20s",
} as const satisfies CommandSpec;
