import type { OptionGroup } from "./option-spec.ts";
import { timeUs } from "./quantities.ts";

/** Which frames of PATH to read. */
export const WINDOW_OPTIONS = {
  from: { value: "TIME", help: "first time to include, such as 2026-01-05T22:00:00Z", schema: timeUs },
  to: { value: "TIME", help: "first time to leave out", schema: timeUs },
} as const satisfies OptionGroup;
