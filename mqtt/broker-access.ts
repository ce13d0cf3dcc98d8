import * as v from "valibot";
import { encodeSignIn, percentDecoded } from "../core/wire/address.ts";

/** Where a broker is, and how to sign in. Of all this, only `withoutCredentials(url)` may be shown. */
export interface BrokerAccess {
  /** mqtt, mqtts, ws or wss. A user name and password in it apply unless they are given below. */
  readonly url: string;
  readonly username?: string | undefined;
  readonly password?: string | undefined;
  /** PEM. The authorities to trust, instead of the public ones. */
  readonly ca?: string | undefined;
  /** PEM. This client's certificate, and any intermediate ones. */
  readonly cert?: string | undefined;
  /** PEM. The private key of `cert`. */
  readonly key?: string | undefined;
}

const URL_HINT = "must be a URL such as mqtt://broker.local:1883";
const PASSWORD_HINT =
  "it is not clear where the password ends. In a password write / as %2F, ? as %3F, # as %23, \\ as %5C and % as %25, and in a path write @ as %40";

/** After the scheme: a start that no user name has, so that a later @ is in the path or the query. */
const PLAIN_HOST =
  /^([^/?#\\]*@)?((localhost|\d+(\.\d+){3}|\[[\da-f:.]+\])(:\d+)?[/?]|[\w-]+(\.[\w-]+)+(:\d+)?(\/[\w./-]*)?\?[\w-]+=|[\w-]+:\d+\/mqtt\?[\w-]+=)/i;

/**
 * The URL with its user name and password encoded, or why it is refused, which repeats none of it.
 * `URL` alone ends the host at the first / ? or #, and so takes `bed1:1234/secret@host` for a host and a port.
 */
function parseBrokerUrl(text: string): { url: string } | { problem: string } {
  const [, scheme = "", rest = ""] = /^(\w+:\/\/)?(.*)/s.exec(text.trim()) ?? [];
  const isWebSocket = /^ws/i.test(scheme);
  const hostEnd = rest.search(isWebSocket ? /[/?#\\]|$/ : /[/?#]|$/);
  let at = rest.lastIndexOf("@");
  if (at > hostEnd) {
    const signIn = rest.slice(0, at);
    if (!signIn.includes(":") || PLAIN_HOST.test(rest)) at = rest.lastIndexOf("@", hostEnd);
    // A WebSocket's path may hold the @. A password that is partly encoded could be read in two ways.
    else if (isWebSocket || /%[\da-f]{2}/i.test(signIn)) return { problem: PASSWORD_HINT };
  }
  const url = URL.parse(scheme + (at === -1 ? rest : encodeSignIn(rest.slice(0, at)) + rest.slice(at)));
  return url?.hostname && /^(mqtts?|wss?):$/.test(url.protocol) ? { url: url.href } : { problem: URL_HINT };
}

export const brokerUrlSchema: v.GenericSchema<string> = v.pipe(
  v.string(URL_HINT),
  v.rawTransform(({ dataset, addIssue, NEVER }) => {
    const parsed = parseBrokerUrl(dataset.value);
    if ("url" in parsed) return parsed.url;
    addIssue({ message: parsed.problem });
    return NEVER;
  }),
);

/** The query goes too, as hosted brokers take tokens there. Only a WebSocket has a use for a path. */
export function withoutCredentials(url: string): string {
  const { protocol, host, pathname } = new URL(url);
  return `${protocol}//${host}${pathname !== "/" && protocol.startsWith("ws") ? pathname : ""}`;
}

export function usesTls(url: string): boolean {
  return /^(mqtts|wss):/i.test(url);
}

/** The same access, with no user name or password left in its URL. */
export function withBareUrl(access: BrokerAccess): BrokerAccess {
  // Not through the schema, whose error would carry the URL.
  const parsed = parseBrokerUrl(access.url);
  if ("problem" in parsed) throw new TypeError(`broker: ${parsed.problem}`);
  const url = new URL(parsed.url);
  const username = access.username ?? (percentDecoded(url.username) || undefined);
  const password = access.password ?? (percentDecoded(url.password) || undefined);
  url.username = "";
  url.password = "";
  return { url: url.href, username, password, ca: access.ca, cert: access.cert, key: access.key };
}
