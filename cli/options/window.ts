import type { OptionGroup } from "./option-spec.ts";
import { durationMs, timeUs } from "./quantities.ts";

/** Which stretch of time a command looks at. */
export const WINDOW_OPTIONS = {
  from: { value: "TIME", help: "first time to include, such as 2026-01-05T22:00:00Z", schema: timeUs },
  to: { value: "TIME", help: "first time to leave out", schema: timeUs },
  duration: { value: "DURATION", help: "stop after this long, such as 20s", schema: durationMs },
  staleAfter: {
    value: "DURATION",
    help: "a status older than this is a problem",
    default: "5min",
    schema: durationMs,
  },
} as const satisfies OptionGroup;
