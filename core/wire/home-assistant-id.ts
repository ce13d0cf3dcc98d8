import { crc32 } from "../codec/crc32.ts";

/** Home Assistant ignores a topic with a dot in the id. The checksum keeps "bed.1" apart from "bed_1". */
export function objectIdOf(device: string): string {
  if (!device.includes(".")) return device;
  return `${device.replaceAll(".", "_")}-${crc32(new TextEncoder().encode(device)).toString(16)}`;
}
