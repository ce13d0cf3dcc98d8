import type { OptionGroup } from "./option-spec.ts";
import { toggle } from "./quantities.ts";

export const ERASE_OPTIONS = {
  yes: { help: "do it; without this, only say what would go", schema: toggle },
} as const satisfies OptionGroup;
