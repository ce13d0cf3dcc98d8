import { UsageError } from "../../core/errors.ts";
import { readPasswordFile } from "../../library/secret-file.ts";
import { type BrokerAccess, usesTls, withBareUrl } from "../../mqtt/broker-access.ts";
import { keysOf } from "../options/option-spec.ts";
import { flagOf, type Settings } from "../options/option-table.ts";
import { EMBEDDED_BROKER_OPTIONS } from "../sink/options.ts";
import type { CheckedSettings } from "./settings.ts";

export type BrokerAccessSettings = Pick<
  Settings<"broker">,
  "broker" | "username" | "passwordFile" | "ca" | "cert" | "key"
>;

/**
 * Reads and checks the files that the broker options name, or throws a UsageError.
 * `defaultUsername` goes with a password that has no user name: a gateway passes its device id.
 */
export async function readBrokerAccess(
  settings: BrokerAccessSettings,
  defaultUsername?: string,
): Promise<BrokerAccess> {
  const { broker, passwordFile } = settings;
  const access = withBareUrl({
    url: broker,
    username: settings.username,
    password: passwordFile && (await readPasswordFile("--password-file", passwordFile)),
    ...(await readTlsFiles(settings)),
  });
  if (access.password === undefined || access.username !== undefined) return access;
  if (defaultUsername === undefined) throw new UsageError("--username: is required with a password");
  return { ...access, username: defaultUsername };
}

/** The same, for a command that lists all its problems at once. Undefined with no broker, or with a problem. */
export async function checkBrokerAccess(
  { settings, faulty, problems }: CheckedSettings,
  defaultUsername?: string,
): Promise<BrokerAccess | undefined> {
  const { broker } = settings;
  if (broker === undefined || faulty.has("username") || faulty.has("device")) return undefined;
  try {
    return await readBrokerAccess({ ...settings, broker }, defaultUsername);
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    problems.push(error.message);
    return undefined;
  }
}

/** Someone who gave an option of the broker that is not in use would believe that it guards the data. */
export function unusedBrokerProblems(settings: Partial<Settings>): string[] {
  if (settings.broker === undefined) {
    return (["username", "passwordFile", "ca", "cert", "key"] as const)
      .filter((key) => settings[key] !== undefined)
      .map((key) => `${flagOf(key)}: is for signing in at another broker, so it needs a --broker`);
  }
  return keysOf(EMBEDDED_BROKER_OPTIONS)
    .filter((key) => settings[key] !== undefined)
    .map((key) => `${flagOf(key)}: is for the embedded broker, which does not run with --broker`);
}

async function readTlsFiles(settings: BrokerAccessSettings): Promise<Omit<BrokerAccess, "url">> {
  const { broker, ca, cert, key } = settings;
  const given = (["ca", "cert", "key"] as const).find((name) => settings[name] !== undefined);
  if (given === undefined) return {};
  if (!usesTls(broker)) {
    throw new UsageError(`--${given}: needs a --broker that starts with mqtts:// or wss://`);
  }
  const { readCertificates, readIdentity } = await import("../../library/pem-files.ts");
  return {
    ca: ca && (await readCertificates("--ca", ca)),
    ...(await readIdentity({ option: "--cert", path: cert }, { option: "--key", path: key })),
  };
}
