import { previewText } from "../preview.ts";

const NAMES_SHOWN = 20;

/** For a message that says which devices there are. Of a fleet, those that start most like `asked` come first. */
export function listDevices(devices: readonly string[], asked = ""): string {
  const likenessOf = (device: string): number =>
    [...`${device.toLowerCase()}\0`].findIndex((char, at) => char !== asked[at]?.toLowerCase());
  const shown =
    devices.length > NAMES_SHOWN ? devices.toSorted((a, b) => likenessOf(b) - likenessOf(a)) : devices;
  const more = devices.length > NAMES_SHOWN ? ` and ${devices.length - NAMES_SHOWN} more` : "";
  return previewText(shown.slice(0, NAMES_SHOWN).join(", "), Infinity) + more;
}

/** Undefined if `device` is among them. The text continues a path as a sentence. */
export function unknownDeviceProblem(
  device: string | undefined,
  devices: readonly string[],
): string | undefined {
  if (device === undefined || devices.includes(device)) return undefined;
  const others =
    devices.length > 0 ? `Give --device one of: ${listDevices(devices, device)}.` : "It has no device yet.";
  return `has no recording of ${device}. ${others}`;
}
