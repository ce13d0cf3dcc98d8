import { DEFAULT_PREFIX, prefixSchema } from "../../../core/wire/topics.ts";
import type { OptionGroup } from "../option-spec.ts";
import { brokerUrl } from "../quantities.ts";

/** How to reach a broker. Every command that connects to one takes all of these. */
export const BROKER_OPTIONS = {
  broker: {
    value: "URL",
    help: "MQTT broker, such as mqtt://user:password@host:1883",
    secret: true,
    schema: brokerUrl,
  },
  prefix: {
    value: "TOPIC",
    help: "first levels of every topic",
    default: DEFAULT_PREFIX,
    schema: prefixSchema,
  },
} as const satisfies OptionGroup;
