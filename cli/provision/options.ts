import { GATEWAY_HELP, GATEWAY_KEYS } from "../gateway/options.ts";
import type { CommandSpec, OptionGroup } from "../options/option-spec.ts";
import { path, toggle } from "../options/quantities.ts";

export const PROVISION_OPTIONS = {
  package: {
    value: "FILE|none",
    help: 'the Debian package, or "none" if the card has matlink already (default: from `npm run package`)',
    schema: path,
  },
  here: { help: "set up this machine, which has the Debian package, instead of a card", schema: toggle },
} as const satisfies OptionGroup;

export const PROVISION = {
  summary: "Prepare a freshly flashed Raspberry Pi OS card, so that it boots as a gateway",
  optionalArgument: { name: "BOOT_DIR", help: "where the card's boot partition is mounted" },
  options: [...GATEWAY_KEYS, "package", "here"],
  help: {
    ...GATEWAY_HELP,
    source: "the mat's serial port on the Pi (default: /dev/matlink, its one USB serial adapter)",
    spool: "folder for the segments on the Pi (default: /var/lib/matlink/spool)",
  },
  example: "matlink provision /media/bootfs --device bed1 --broker mqtt://broker.local --profile m1616",
} as const satisfies CommandSpec;
