import { codeOf, messageOf } from "../../../core/errors.ts";

const GIVE_PASSWORD = "Check the user in the URL, and --database-password-file";

/** By Node's codes and PostgreSQL's SQLSTATEs. */
const ADVICE: Readonly<Record<string, string>> = {
  ECONNREFUSED: "Check that PostgreSQL runs, and its port",
  ENOENT: "Check that PostgreSQL runs, and the folder of its socket",
  ENOTFOUND: "The host name does not resolve",
  "28P01": GIVE_PASSWORD,
  "3D000": "Create it: createdb --owner USER NAME",
  "42501": "A sink's user must own the database",
  "42P07": "Give matlink a database of its own",
  "53100": "Give PostgreSQL more room on its disk",
  "55P03": "Another session holds a lock on the store, and pg_stat_activity shows which",
  CERT_NOT_YET_VALID: "Check this machine's clock",
  ERR_TLS_CERT_ALTNAME_INVALID: "Use a host name that the certificate has",
};

/** For a statement that failed. Any error that there is no advice for stays as it is. */
export function explained(error: unknown): unknown {
  return Object.hasOwn(ADVICE, String(codeOf(error))) ? new Error(describePostgresFault(error)) : error;
}

export function describePostgresFault(error: unknown): string {
  const message = messageOf(error);
  const code = String(codeOf(error));
  if (/password must be a/.test(message)) return `the server asks for a password. ${GIVE_PASSWORD}`;
  if (/does not support SSL/.test(message))
    return "the server offers no TLS. Turn it on there, or add ?sslmode=disable on a network that you trust";
  if (code === "ECONNRESET" || /terminated unexpectedly/.test(message))
    return `${message}. Check that this is PostgreSQL's port, and its log`;
  if (/SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)/.test(code))
    return `its certificate is not from a trusted authority (${message}). Name the authority with --database-ca`;
  return Object.hasOwn(ADVICE, code) ? `${message}. ${ADVICE[code]}` : message;
}
