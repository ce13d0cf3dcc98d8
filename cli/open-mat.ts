import type { Log } from "../core/log.ts";
import type { Mat } from "../device/mat.ts";
import { openPort } from "../device/serial/port.ts";
import { SerialMat } from "../device/serial/serial-mat.ts";
import { SimulatedMat } from "../device/simulate/simulated-mat.ts";
import { monotonicUs } from "../edge/clock/system-clock.ts";
import type { MatSettings } from "./config/mat-settings.ts";

/** The mat, not yet started. Undefined if the signal came while its profile was being listened for. */
export async function openMat(
  settings: MatSettings,
  signal: AbortSignal,
  log: Log,
): Promise<Mat | undefined> {
  if (settings.kind === "simulated") return new SimulatedMat(settings.size, monotonicUs);
  const { path } = settings;
  if (settings.kind === "serial")
    return new SerialMat({ path, profile: settings.profile, openPort, monotonicUs, log });
  const { listenForProfile } = await import("./probe/listen-for-profile.ts");
  const found = await listenForProfile(settings, signal, log);
  return found && new SerialMat({ path, ...found, openPort, monotonicUs, log });
}
