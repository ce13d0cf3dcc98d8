import { writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";

/** Debian puts it in /usr/sbin, which only root has on its PATH. */
export const MOSQUITTO = "/usr/sbin/mosquitto";
export const MOSQUITTO_READY = /running/;

export const loopbackListener = (port) => `listener ${port} 127.0.0.1`;

/** Writes the settings into `folder`, and gives the arguments that start Mosquitto on them. */
export function configureMosquitto(folder, lines) {
  const path = join(folder, "mosquitto.conf");
  // Started as root, it would change to a user who cannot read the folder.
  writeFileSync(path, [`user ${userInfo().username}`, ...lines, ""].join("\n"));
  return ["-c", path];
}
