/** Puts into words why a connection to a broker failed, and what to do about it. */
import { codeOf, messageOf } from "../errors.ts";
import { previewText } from "../preview.ts";
import { type BrokerAccess, usesTls } from "./broker-access.ts";

/** Reason codes of MQTT 3.1.1 and 5. */
const WRONG_CREDENTIALS: readonly unknown[] = [4, 5, 0x86, 0x87];
const NOT_AUTHORISED = 0x87;

/** OpenSSL's ways to say that a chain ends at no trusted authority. */
const UNTRUSTED =
  /^(UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)|SELF_SIGNED_CERT|DEPTH_ZERO_SELF|CERT_SIGNATURE_FAILURE)/;

export interface Attempt {
  readonly access: BrokerAccess;
  /** The broker had let this connection in. */
  readonly accepted: boolean;
  /** The TLS handshake had ended. Not known for a WebSocket. */
  readonly secured: boolean;
}

/** A sentence or two, to follow the broker's name. `cause` is undefined if the connection just closed. */
export function describeLinkFault(cause: unknown, { access, accepted, secured }: Attempt): string {
  const code = codeOf(cause);
  if (code === "ECONNREFUSED") return "nothing is listening there. Check that the broker runs, and its port.";
  if (code === "ENOTFOUND" || code === "EAI_AGAIN") return "the host name does not resolve.";
  if (!accepted && WRONG_CREDENTIALS.includes(code)) return describeRefusedSignIn(access);
  if (!accepted && (cause === undefined || code === "ECONNRESET" || code === "EPIPE")) {
    return describeHangUp(access, secured);
  }
  if (cause === undefined) return "the connection closed.";
  const [, status] = /^Unexpected server response: (\d+)/.exec(messageOf(cause)) ?? [];
  if (status) return `it answers HTTP ${status} instead of opening a WebSocket. Check the path, often /mqtt.`;
  return (
    describeBrokerCertificate(cause, access) ??
    describeHandshake(messageOf(cause), access) ??
    `${previewText(messageOf(cause).trim(), 200)}.`
  );
}

/** For a publish that the broker answered with an error. */
export function describeRefusal(refusal: Error): string {
  return codeOf(refusal) === NOT_AUTHORISED
    ? "not authorised. Check that these credentials were issued for this device, role and prefix."
    : refusal.message;
}

function describeRefusedSignIn({ password, cert }: BrokerAccess): string {
  if (password !== undefined) return "the broker refused the user name or password.";
  return cert === undefined
    ? "the broker wants a sign-in. Give --username and --password-file, or --cert and --key."
    : "the broker does not take this client certificate as a sign-in. Check the port, or give --password-file.";
}

function describeHangUp({ url, cert }: BrokerAccess, secured: boolean): string {
  if (!usesTls(url)) {
    const scheme = url.startsWith("ws") ? "wss" : "mqtts";
    return `the connection closed before the broker answered. If that port takes TLS, use ${scheme}://.`;
  }
  const fix =
    cert === undefined
      ? "If it wants a client certificate, give --cert and --key"
      : "It may have refused the client certificate";
  const port = secured ? "" : "Check that this is its TLS port. ";
  return `the connection closed before the broker answered. ${port}${fix}; its log says why.`;
}

function describeNoTls(url: string): string {
  const scheme = url.startsWith("ws") ? "ws" : "mqtt";
  return `that port does not answer in TLS. Use the broker's TLS port, or ${scheme}:// for no encryption.`;
}

function describeBrokerCertificate(cause: unknown, { url, ca }: BrokerAccess): string | undefined {
  const code = String(codeOf(cause));
  // To the day, so that the problem in a gateway's status does not change with every attempt.
  const clock = `this machine's clock, which says ${new Date().toISOString().slice(0, 10)}`;
  if (code === "CERT_NOT_YET_VALID") {
    return (
      `the broker's certificate is not yet valid by ${clock}. ` +
      "A Raspberry Pi does not keep time while it is off: let it reach an NTP server, or set the date."
    );
  }
  if (code === "CERT_HAS_EXPIRED") {
    return `the broker's certificate has expired by ${clock}. If that date is right, renew the certificate.`;
  }
  if (code === "ERR_TLS_CERT_ALTNAME_INVALID") {
    const names = (cause as { cert?: { subjectaltname?: string } }).cert?.subjectaltname;
    const listed = names ? `, but for ${previewText(names.replace(/DNS:|IP Address:/g, ""), 200)}` : "";
    const { hostname } = new URL(url);
    return `the broker's certificate is not for ${hostname}${listed}. Use a name that it has, or reissue it.`;
  }
  if (!UNTRUSTED.test(code)) return undefined;
  return ca === undefined
    ? "the broker's certificate is not from a public authority. Give its authority's certificate with --ca."
    : "the broker's certificate is not from the authority in --ca. Use the file that came from this broker.";
}

/** By OpenSSL's text, since Node gives one alert as EPROTO or under a code that changes between versions. */
function describeHandshake(message: string, { url, cert }: BrokerAccess): string | undefined {
  if (/wrong version number|packet length too long/.test(message)) return describeNoTls(url);
  if (/alert protocol version|unsupported protocol/.test(message)) {
    return "the broker offers neither TLS 1.2 nor 1.3. Turn one of them on there.";
  }
  const [, alert] = /(?:ssl|tls)\S* alert ([a-z ]+)/.exec(message) ?? [];
  if (alert === undefined) return undefined;
  if (cert === undefined && /certificate required|handshake failure/.test(alert)) {
    return "the broker wants a client certificate. Give --cert and --key, or use its port for passwords.";
  }
  if (alert === "certificate revoked") return "the client certificate is revoked. Have a new one issued.";
  if (alert === "certificate expired") {
    return "the client certificate, or the broker's revocation list, has expired. Have it issued again.";
  }
  if (alert === "unknown ca" || alert === "decrypt error") {
    return "the broker does not trust the authority of the client certificate. Use one issued for this broker.";
  }
  if (alert.includes("certificate")) {
    return `the broker refused the client certificate (${alert}). Check the broker's clock and its log.`;
  }
  return `the broker ended the TLS handshake (${alert}). Its log says why.`;
}
