import type { LinuxPorts } from "./linux-ports.ts";

export type Trouble = "missing" | "busy" | "no frames";

/** A sentence, with a space before it, about a running service that is known to cause this trouble. */
export function interferenceHint(trouble: Trouble, ports: Pick<LinuxPorts, "isRunning">): string {
  if (trouble !== "no frames" && ports.isRunning("brltty")) {
    // Someone may depend on it for a braille display, so the advice is never to remove it.
    return " brltty is running, and takes CH340 adapters for braille displays: disable its udev rule for 1a86:7523.";
  }
  if (trouble !== "missing" && ports.isRunning("ModemManager")) {
    return " ModemManager is running, and sends AT commands to new ports: set ID_MM_DEVICE_IGNORE=1 for this one in a udev rule.";
  }
  return "";
}
