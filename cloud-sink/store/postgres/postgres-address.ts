/** Reads a postgres:// URL. No error repeats any of it, since a slip can put the password anywhere. */

import { UsageError } from "../../../core/errors.ts";
import type { Log } from "../../../core/log.ts";
import { encodeSignIn, percentDecoded } from "../../../core/wire/address.ts";

export interface PostgresAddress {
  /** A name, an IP address, or the folder of a Unix socket. */
  readonly host: string;
  readonly port: number;
  readonly database: string;
  readonly user: string | undefined;
  readonly password: string | undefined;
  /** Whether to use TLS, which is always verified. Undefined leaves it to `usesTls`. */
  readonly tls: boolean | undefined;
  /** The file that `sslrootcert` names. */
  readonly caFile: string | undefined;
}

export interface PostgresAccess extends PostgresAddress {
  /** PEM. The authorities to trust, instead of the public ones. */
  readonly ca?: string | undefined;
  /** Write even to a server that has `fsync` off. `log` is then told that it has. */
  readonly allowFsyncOff?: boolean | undefined;
  readonly log?: Log | undefined;
}

const PARAMETERS = ["sslmode", "sslrootcert", "host", "port", "user", "password"];

const SSL_MODES = new Map([
  ["disable", false],
  ["require", true],
  ["verify-ca", true],
  ["verify-full", true],
]);

export function isPostgresUrl(text: string): boolean {
  return /^postgres(ql)?:\/\//i.test(text);
}

/** `origin` names the URL in errors. */
export function parsePostgresUrl(text: string, origin: string): PostgresAddress {
  const refuse = (problem: string): never => {
    throw new UsageError(`${origin}: ${problem}`);
  };
  const encoded = text.replace(/(?<=^\w+:\/\/)[^/?#]*(?=@)/, encodeSignIn);
  // WHATWG URLs cannot have a user with no host, which is how libpq names a user on a socket.
  const url = isPostgresUrl(text) ? URL.parse(encoded.replace(/^(\w+:\/\/[^/]*@)\//, "$1localhost/")) : null;
  if (!url || url.hash || !/^\/[^/@]+$/.test(url.pathname)) {
    return refuse(
      "must be a URL such as postgres://matlink@db.example/matlink. " +
        "Put a password with / ? or # in it into --database-password-file",
    );
  }
  const query = url.searchParams;
  if ([...query.keys()].some((key) => !PARAMETERS.includes(key)))
    refuse(`after the ? it takes only ${PARAMETERS.join(", ")}`);
  const mode = query.get("sslmode")?.toLowerCase();
  if (mode !== undefined && !SSL_MODES.has(mode)) refuse("sslmode must be verify-full or disable");
  const port = Number(query.get("port") ?? (url.port || 5432));
  if (!Number.isInteger(port) || port < 1 || port > 65_535) refuse("the port must be from 1 to 65535");
  const caFile = query.get("sslrootcert") ?? "system";
  return {
    host: query.get("host") || percentDecoded(url.hostname).replace(/^\[(.*)\]$/, "$1") || "localhost",
    port,
    database: percentDecoded(url.pathname.slice(1)),
    user: query.get("user") || percentDecoded(url.username) || undefined,
    password: query.get("password") || percentDecoded(url.password) || undefined,
    tls: mode === undefined ? undefined : SSL_MODES.get(mode),
    caFile: caFile === "system" ? undefined : caFile,
  };
}

/** Unless the URL says otherwise, only a server on this machine is reached without. */
export function usesTls({ tls, ca, host }: PostgresAccess): boolean {
  return tls ?? (ca !== undefined || !/^(\/.*|localhost|127(\.\d+){3}|::1)$/i.test(host));
}

/** Safe to show. */
export function describeAddress({ host, port, database }: PostgresAddress): string {
  if (host.startsWith("/")) return `postgres:///${database}?host=${host}`;
  return `postgres://${host.includes(":") ? `[${host}]` : host}:${port}/${database}`;
}
