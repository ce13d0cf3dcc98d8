import { prefixSchema } from "../../core/wire/topics.ts";
import type { OptionGroup } from "./option-spec.ts";
import { durationMs, toggle } from "./quantities.ts";

/** For those who follow a gateway through the broker. */
export const SUBSCRIBER_OPTIONS = {
  homeAssistant: { help: "describe the mat to Home Assistant, by MQTT discovery", schema: toggle },
  homeAssistantPrefix: {
    value: "TOPIC",
    help: "Home Assistant's discovery prefix",
    default: "homeassistant",
    schema: prefixSchema,
  },
  staleAfter: {
    value: "DURATION",
    help: "a status older than this is a problem",
    default: "5min",
    schema: durationMs,
  },
} as const satisfies OptionGroup;
