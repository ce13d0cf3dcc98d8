import type { OptionGroup } from "../option-spec.ts";
import { address } from "../quantities.ts";

export const HTTP_OPTIONS = {
  http: { value: "HOST:PORT", help: "serve /api/summary and /api/status here", schema: address },
} as const satisfies OptionGroup;
