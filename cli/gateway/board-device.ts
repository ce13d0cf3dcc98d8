import { readBoardSerial } from "../../edge/board-serial.ts";
import type { CheckedSettings } from "../config/settings.ts";

/** Names a lone mat after the board if it has no --device. Read at each start, so cloned cards do not collide. */
export function withBoardDevice<Checked extends CheckedSettings>(checked: Checked): Checked {
  if (checked.mats || checked.settings.device !== undefined || checked.faulty.has("device")) return checked;
  const device = readBoardSerial();
  if (device !== undefined) return { ...checked, settings: { ...checked.settings, device } };
  checked.problems.push("--device: is required, as this machine has no board serial number to use instead");
  return checked;
}
