/** Who may read and write which topics. deploy/mosquitto/roles says the same, and a test compares the two. */
import { objectIdOf } from "../../core/wire/topics.ts";

export interface Rights {
  /** Topic filters. In ROLES they have `{prefix}`, `{device}` and `{object}` in them. */
  readonly read: readonly string[];
  readonly write: readonly string[];
}

const channels = (...names: string[]): string[] => names.map((name) => `{prefix}/{device}/${name}`);
const DELIVERY = ["frames", "backlog", "header", "loss", "clock", "probe"];
const DISCOVERY = "homeassistant/device/{object}/config";

export const ROLES = {
  gateway: {
    read: [...channels("ack", "request"), "homeassistant/status"],
    write: [...channels(...DELIVERY, "status", "summary", "event", "response/#"), DISCOVERY],
  },
  uploader: { read: channels("ack"), write: channels(...DELIVERY) },
  sink: { read: channels("#"), write: channels("ack") },
  subscriber: { read: [...channels("#"), DISCOVERY], write: channels("request") },
  "home-assistant": {
    read: [...channels("#"), DISCOVERY, "homeassistant/status"],
    write: [...channels("request"), "homeassistant/status"],
  },
} as const satisfies Record<string, Rights>;

export type Role = keyof typeof ROLES;

export interface Grant {
  readonly role: Role;
  readonly name: string;
  /** With none, a gateway has the device of its own name, and any other role has them all. */
  readonly devices: readonly string[];
}

export function rightsOf({ role, name, devices }: Grant, prefix: string): Rights {
  const levels = devices.length > 0 ? devices : [role === "gateway" ? name : "+"];
  const fill = (filter: string): string[] =>
    levels.map((device) =>
      filter
        .replace("{device}", device)
        .replace("{object}", objectIdOf(device))
        .replace("{prefix}", () => prefix),
    );
  return { read: ROLES[role].read.flatMap(fill), write: ROLES[role].write.flatMap(fill) };
}

/** As in MQTT, `a/#` covers `a` too. */
export function allows(filters: readonly string[], topic: string): boolean {
  const levels = topic.split("/");
  return filters.some((filter) => {
    const wanted = filter.split("/");
    const open = wanted.at(-1) === "#";
    if (open) wanted.pop();
    if (open ? levels.length < wanted.length : levels.length !== wanted.length) return false;
    return wanted.every((level, index) => level === "+" || level === levels[index]);
  });
}
