/** Puts into words why a connection to a broker failed, and what to do about it. */
import { codeOf, messageOf } from "../core/errors.ts";
import { previewText } from "../core/preview.ts";
import { type BrokerAccess, usesTls } from "./broker-access.ts";

/** Reason codes of MQTT 3.1.1 and 5. */
const WRONG_CREDENTIALS: readonly unknown[] = [4, 5, 0x86, 0x87];
const NOT_AUTHORISED = 0x87;
export const MALFORMED_PACKET = 0x81;

const ISSUED_FOR = "that these credentials were issued for this device, role and prefix";

/** OpenSSL's ways to say that a chain ends at no trusted authority. */
const UNTRUSTED =
  /^(UNABLE_TO_(VERIFY_LEAF|GET_ISSUER)|SELF_SIGNED_CERT|DEPTH_ZERO_SELF|CERT_SIGNATURE_FAILURE)/;

/** What the reader of a fault calls each part of a sign-in. */
export type AccessNames = Readonly<Record<Exclude<keyof BrokerAccess, "url">, string>>;

export const ACCESS_FLAGS: AccessNames = {
  username: "--username",
  password: "--password-file",
  ca: "--ca",
  cert: "--cert",
  key: "--key",
};

export interface Attempt {
  readonly access: BrokerAccess;
  readonly names: AccessNames;
  readonly protocolVersion: 4 | 5;
  /** The broker had let this connection in. */
  readonly accepted: boolean;
  /** The TLS handshake had ended. Not known for a WebSocket. */
  readonly secured: boolean;
}

/** A sentence or two, to follow the broker's name. `cause` is undefined if the connection just closed. */
export function describeLinkFault(cause: unknown, attempt: Attempt): string {
  const { access, accepted, protocolVersion } = attempt;
  const code = codeOf(cause);
  if (code === "ECONNREFUSED") return "nothing is listening there. Check that the broker runs, and its port.";
  if (code === "ENOTFOUND" || code === "EAI_AGAIN") return "the host name does not resolve.";
  if (!accepted && WRONG_CREDENTIALS.includes(code)) return describeRefusedSignIn(attempt);
  if (!accepted && code === MALFORMED_PACKET) return describeOtherProtocol(access.url);
  if (!accepted && (cause === undefined || code === "ECONNRESET" || code === "EPIPE")) {
    return describeHangUp(attempt);
  }
  if (cause === undefined) {
    // Hanging up is how a broker on MQTT 3.1.1 refuses a message.
    return protocolVersion === 4 && (access.password ?? access.cert) !== undefined
      ? `the connection closed. If it keeps closing, check ${ISSUED_FOR}.`
      : "the connection closed.";
  }
  // MQTT.js gives it no code, and says it too of a host that drops the packets.
  if (messageOf(cause) === "connack timeout")
    return "no broker answers. Check the host and the port, and any firewall on the way.";
  const [, status] = /^Unexpected server response: (\d+)/.exec(messageOf(cause)) ?? [];
  if (status) return `it answers HTTP ${status} instead of opening a WebSocket. Check the path, often /mqtt.`;
  return (
    describeBrokerCertificate(cause, attempt) ??
    describeHandshake(messageOf(cause), attempt) ??
    `${previewText(messageOf(cause).trim(), 200)}.`
  );
}

/** For a publish that the broker answered with an error. */
export function describeRefusal(refusal: Error): string {
  return codeOf(refusal) === NOT_AUTHORISED ? `not authorised. Check ${ISSUED_FOR}.` : refusal.message;
}

function describeRefusedSignIn({ access: { password, cert }, names }: Attempt): string {
  if (password !== undefined) return "the broker refused the user name or password.";
  return cert === undefined
    ? `the broker wants a sign-in. Give ${names.username} and ${names.password}, or ${names.cert} and ${names.key}.`
    : `the broker does not take this client certificate as a sign-in. Check the port, or give ${names.password}.`;
}

function describeOtherProtocol(url: string): string {
  const fix = url.startsWith("ws") ? "" : ` If it takes WebSockets, use ${usesTls(url) ? "wss" : "ws"}://.`;
  return `what answers there is not MQTT, and may be a web server. Check the port.${fix}`;
}

function describeHangUp({ access: { url, cert }, names, secured }: Attempt): string {
  if (!usesTls(url)) {
    const schemes = url.startsWith("ws") ? "wss://, and if it takes plain MQTT, mqtt://" : "mqtts://";
    return `the connection closed before the broker answered. If that port takes TLS, use ${schemes}.`;
  }
  const fix =
    cert === undefined
      ? `If it wants a client certificate, give ${names.cert} and ${names.key}`
      : "It may have refused the client certificate";
  const port = secured ? "" : "Check that this is its TLS port. ";
  return `the connection closed before the broker answered. ${port}${fix}; its log says why.`;
}

function describeNoTls(url: string): string {
  const scheme = url.startsWith("ws") ? "ws" : "mqtt";
  return `that port does not answer in TLS. Use the broker's TLS port, or ${scheme}:// for no encryption.`;
}

function describeBrokerCertificate(
  cause: unknown,
  { access: { url, ca }, names }: Attempt,
): string | undefined {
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
    const hosts = (cause as { cert?: { subjectaltname?: string } }).cert?.subjectaltname;
    const listed = hosts ? `, but for ${previewText(hosts.replace(/DNS:|IP Address:/g, ""), 200)}` : "";
    const { hostname } = new URL(url);
    return `the broker's certificate is not for ${hostname}${listed}. Use a name that it has, or reissue it.`;
  }
  if (!UNTRUSTED.test(code)) return undefined;
  return ca === undefined
    ? `the broker's certificate is not from a public authority. Give its authority's certificate with ${names.ca}.`
    : `the broker's certificate is not from the authority in ${names.ca}. Use the file that came from this broker.`;
}

/** By OpenSSL's text, since Node gives one alert as EPROTO or under a code that changes between versions. */
function describeHandshake(message: string, { access: { url, cert }, names }: Attempt): string | undefined {
  if (/wrong version number|packet length too long/.test(message)) return describeNoTls(url);
  if (/alert protocol version|unsupported protocol/.test(message)) {
    return "the broker offers neither TLS 1.2 nor 1.3. Turn one of them on there.";
  }
  const [, alert] = /(?:ssl|tls)\S* alert ([a-z ]+)/.exec(message) ?? [];
  if (alert === undefined) return undefined;
  if (cert === undefined && /certificate required|handshake failure/.test(alert)) {
    return `the broker wants a client certificate. Give ${names.cert} and ${names.key}, or use its port for passwords.`;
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
