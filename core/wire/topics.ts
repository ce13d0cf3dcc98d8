import * as v from "valibot";
import { crc32 } from "../codec/crc32.ts";
import { idSchema } from "../recording/header.ts";

export const DEFAULT_PREFIX = "matlink";

/** The last level of `<prefix>/<device>/<channel>`. docs/wire-format.md describes each payload. */
export type Channel =
  | "frames" // batch, live
  | "backlog" // batch, catching up
  | "header" // a segment's first line
  | "loss" // LossMessage
  | "clock" // ClockAnchor
  | "probe" // Probe
  | "ack" // Ack; only the sink writes it
  | "status" // retained
  | "summary" // retained
  | "event" // MatEvent
  | "request" // a window to summarise
  | "response";

export const prefixSchema: v.GenericSchema<string> = v.pipe(
  v.string(),
  v.regex(
    /^[^$/+#\s][^+#\s]{0,127}(?<!\/)$/,
    "must be topic levels such as lab/mats, with no +, # or outer slash",
  ),
);

export function topicOf(prefix: string, device: string, channel: Channel): string {
  return `${prefix}/${device}/${channel}`;
}

export function parseTopic(prefix: string, topic: string): { device: string; channel: string } | undefined {
  if (!topic.startsWith(`${prefix}/`)) return undefined;
  const [device, channel, ...rest] = topic.slice(prefix.length + 1).split("/");
  return v.is(idSchema, device) && channel !== undefined && rest.length === 0
    ? { device, channel }
    : undefined;
}

/** Home Assistant ignores a topic with a dot in the id. The checksum keeps "bed.1" apart from "bed_1". */
export function objectIdOf(device: string): string {
  if (!device.includes(".")) return device;
  return `${device.replaceAll(".", "_")}-${crc32(new TextEncoder().encode(device)).toString(16)}`;
}
