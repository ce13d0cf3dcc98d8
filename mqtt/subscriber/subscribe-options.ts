import * as v from "valibot";
import { idSchema } from "../../core/recording/header.ts";
import { describeIssue, integerSchema } from "../../core/validate.ts";
import { prefixSchema } from "../../core/wire/topics.ts";
import { type BrokerAccess, brokerUrlSchema, usesTls, withBareUrl } from "../broker-access.ts";
import type { AccessNames } from "../link-faults.ts";
import type { SubscribeOptions } from "./api.ts";

// Each has a message of its own, because valibot's would repeat the value, which may be a secret.
const PEM_HINT = 'must be the text of a PEM file, as from readFileSync(path, "utf8")';
const text = v.optional(v.string("must be text"));
const pem = v.optional(v.pipe(v.string(PEM_HINT), v.includes("-----BEGIN ", PEM_HINT)));

const optionsSchema = v.strictObject(
  {
    broker: brokerUrlSchema,
    username: text,
    password: text,
    ca: pem,
    cert: pem,
    key: pem,
    device: v.optional(idSchema),
    prefix: v.optional(prefixSchema),
    backlog: v.optional(v.boolean("must be true or false")),
    maxBufferBytes: v.optional(integerSchema(1, Number.MAX_SAFE_INTEGER)),
    signal: v.optional(v.instance(AbortSignal, "must be an AbortSignal")),
    onWarning: v.optional(v.function("must be a function")),
  },
  'takes an object such as { broker: "mqtt://broker.local" }',
);

export const ACCESS_OPTIONS: AccessNames = {
  username: "`username`",
  password: "`password`",
  ca: "`ca`",
  cert: "`cert`",
  key: "`key`",
};

/** Throws a TypeError that names the option at fault. */
export function checkSubscribeOptions(options: SubscribeOptions): void {
  const parsed = v.safeParse(optionsSchema, options, { abortEarly: true });
  const problem = parsed.success ? conflictIn(options) : describeIssue(parsed.issues[0]);
  if (problem) throw new TypeError(`subscribe: ${problem}`);
}

export function accessIn(options: SubscribeOptions): BrokerAccess {
  return withBareUrl({ ...options, url: options.broker });
}

function conflictIn(options: SubscribeOptions): string | undefined {
  const { url, username, password, ca, cert, key } = accessIn(options);
  if (password !== undefined && username === undefined) return "username: is required with a password";
  if ((cert === undefined) !== (key === undefined)) return "cert and key: give both or neither";
  if ((ca ?? cert) !== undefined && !usesTls(url))
    return "broker: must be mqtts:// or wss:// with ca or cert";
  return undefined;
}
