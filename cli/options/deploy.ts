import type { OptionGroup } from "./option-spec.ts";
import { path, toggle } from "./quantities.ts";

/** For putting a gateway on a Pi. */
export const DEPLOY_OPTIONS = {
  package: {
    value: "FILE|none",
    help: 'the Debian package, or "none" if the card has matlink already (default: from `npm run package`)',
    schema: path,
  },
  here: { help: "set up this machine, which has the Debian package, instead of a card", schema: toggle },
  check: {
    help: "only check the options and the files that they name; exit 0 if they are right",
    schema: toggle,
  },
} as const satisfies OptionGroup;
