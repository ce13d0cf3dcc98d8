import {
  type EmbeddedBroker,
  startEmbeddedBroker,
} from "../../cloud-sink/embedded-broker/embedded-broker.ts";
import { type BrokerUser, parseUsers } from "../../cloud-sink/embedded-broker/users.ts";
import { messageOf, UsageError } from "../../core/errors.ts";
import { type Log, ThrottledWarning } from "../../core/log.ts";
import { isLoopback } from "../../core/wire/address.ts";
import { readIdentity } from "../../library/pem-files.ts";
import { readSecretText } from "../../library/secret-file.ts";
import type { Settings } from "../options/option-table.ts";
import { plural } from "../terminal/wording.ts";

const USERS_OPTION = "--broker-users";
const REREAD_MS = 1000;

/** Starts the broker that the options describe, and keeps its users in step with their file. */
export async function openEmbeddedBroker(settings: Settings, log: Log): Promise<EmbeddedBroker> {
  const { brokerHost: host, brokerPort, brokerUsers: usersPath, prefix } = settings;
  const users = usersPath === undefined ? undefined : await readUsers(usersPath);
  if (users?.length === 0) throw new UsageError(`${USERS_OPTION}: the file lists no user`);
  const tls = await readIdentity(
    { option: "--broker-cert", path: settings.brokerCert },
    { option: "--broker-key", path: settings.brokerKey },
  );
  const broker = await startEmbeddedBroker(brokerPort, { host, users, tls, prefix, log });
  log.info(
    `Embedded broker at ${broker.url}, for ${users ? plural(users.length, "user") : "this machine only"}`,
  );
  if (!tls && host !== undefined && !isLoopback(host)) {
    log.warn(
      "Passwords and data travel unencrypted. Give the embedded broker --broker-cert and --broker-key.",
    );
  }
  if (usersPath === undefined) return broker;

  const trouble = new ThrottledWarning(log);
  let current = JSON.stringify(users);
  const timer = setInterval(async () => {
    const next = await readUsers(usersPath).catch((error: unknown) =>
      trouble.warn(() => `${messageOf(error)}. The users stay as they were.`),
    );
    if (!next || JSON.stringify(next) === current) return;
    current = JSON.stringify(next);
    broker.replaceUsers(next);
    log.info(`The embedded broker now has ${plural(next.length, "user")}`);
  }, REREAD_MS);
  return {
    ...broker,
    close(): Promise<void> {
      clearInterval(timer);
      return broker.close();
    },
  };
}

async function readUsers(path: string): Promise<BrokerUser[]> {
  return parseUsers(await readSecretText(USERS_OPTION, path), USERS_OPTION);
}
