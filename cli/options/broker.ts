import { DEFAULT_PREFIX, prefixSchema } from "../../core/wire/topics.ts";
import type { OptionGroup } from "./option-spec.ts";
import { brokerUrl, path, username } from "./quantities.ts";

/** How to reach a broker. Every command that connects to one takes all of these. */
export const BROKER_OPTIONS = {
  broker: {
    value: "URL",
    help: "MQTT broker, such as mqtts://broker.local:8883",
    secret: true,
    schema: brokerUrl,
  },
  username: { value: "NAME", help: "user name at the broker", secret: true, schema: username },
  passwordFile: { value: "FILE", help: "file that holds the password", secret: true, schema: path },
  ca: { value: "FILE", help: "trust this authority instead of the public ones", schema: path },
  cert: { value: "FILE", help: "client certificate to sign in with", schema: path },
  key: { value: "FILE", help: "private key of --cert, if that file lacks it", secret: true, schema: path },
  prefix: {
    value: "TOPIC",
    help: "first levels of every topic",
    default: DEFAULT_PREFIX,
    schema: prefixSchema,
  },
} as const satisfies OptionGroup;
