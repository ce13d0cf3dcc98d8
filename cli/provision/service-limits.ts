/** What a gateway takes in a terminal, but cannot do as the package's service on a Pi. */

import { posix } from "node:path";
import { isLoopback } from "../../core/wire/address.ts";
import { isSimulated } from "../config/mat-settings.ts";
import type { CheckedSettings } from "../config/settings.ts";
import type { Settings } from "../options/option-table.ts";

/** The unit's StateDirectory, which is all that its sandbox lets it write to. */
const STATE_FOLDER = "/var/lib/matlink";

const FIRST_UNPRIVILEGED_PORT = 1024;

/** The link that the udev rule makes, and a folder that the service may write to. */
export const PI_DEFAULTS = { source: "/dev/matlink", spool: `${STATE_FOLDER}/spool` };

/** With any of these, the Pi would boot and record nothing. */
export function problemsAsService(call: CheckedSettings): string[] {
  return aboutEachMat(call, ({ source, spool, http }) => [
    source !== undefined &&
      !couldBePortOfPi(source) &&
      `--source: ${source} is not a port's name on a Pi. Leave it out, or give one such as /dev/ttyUSB0`,
    spool !== undefined &&
      !posix.isAbsolute(spool) &&
      `--spool: ${spool} is not a full path on the Pi. Leave it out, or give one in ${STATE_FOLDER}`,
    http !== undefined &&
      http.port > 0 &&
      http.port < FIRST_UNPRIVILEGED_PORT &&
      `--http: port ${http.port} needs root, which the service does not have. Choose one above 1023`,
  ]);
}

/** These may be meant. */
export function doubtsAsService(call: CheckedSettings): string[] {
  const isCard = !call.settings.here;
  return aboutEachMat(call, ({ spool, broker, cert, device }) => [
    spool !== undefined &&
      !posix.join(spool, "/").startsWith(`${STATE_FOLDER}/`) &&
      `--spool: the service cannot write to ${spool} until \`sudo systemctl edit matlink\` adds it to ReadWritePaths.`,
    isCard &&
      broker !== undefined &&
      isLoopback(new URL(broker).hostname) &&
      "--broker: on the Pi, this address is the Pi itself.",
    cert !== undefined &&
      device === undefined &&
      "--cert: with no --device, the broker must let this certificate write as the board's serial number.",
  ]);
}

/** COM3 is Windows's name for one, and /dev/cu.usbserial and /dev/tty.usbserial are macOS's. */
function couldBePortOfPi(source: string): boolean {
  if (isSimulated(source)) return true;
  return posix.isAbsolute(source) && !/^\/dev\/(cu|tty)\./.test(source);
}

/** What the mats inherit is said once. */
function aboutEachMat(
  call: CheckedSettings,
  remarks: (settings: Partial<Settings>) => (string | false)[],
): string[] {
  const all = (call.mats ?? [call]).flatMap(({ settings, given }) => {
    // As they were written, since ~ has been taken for a home on this machine and not on the Pi.
    const [source, spool] = (["source", "spool"] as const).map(
      (key) => settings[key] && String(given.get(key)?.value),
    );
    return remarks({ ...call.settings, ...settings, source, spool });
  });
  return [...new Set(all.filter((remark) => remark !== false))];
}
