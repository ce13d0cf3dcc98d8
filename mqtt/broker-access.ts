import { percentDecoded } from "../core/wire/address.ts";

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

/** The query goes too, as hosted brokers take tokens there. */
export function withoutCredentials(url: string): string {
  const { protocol, host, pathname } = new URL(url);
  return `${protocol}//${host}${pathname === "/" ? "" : pathname}`;
}

export function usesTls(url: string): boolean {
  return /^(mqtts|wss):/i.test(url);
}

/** The same access, with no user name or password left in its URL. */
export function withBareUrl(access: BrokerAccess): BrokerAccess {
  const url = new URL(access.url);
  const username = access.username ?? (percentDecoded(url.username) || undefined);
  const password = access.password ?? (percentDecoded(url.password) || undefined);
  url.username = "";
  url.password = "";
  return { url: url.href, username, password, ca: access.ca, cert: access.cert, key: access.key };
}
