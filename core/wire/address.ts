import { orNothing } from "../errors.ts";

/** Of a host name or an address, which may have a URL's brackets. */
export function isLoopback(host: string): boolean {
  return /^(localhost|(::ffff:)?127(\.(25[0-5]|(2[0-4]|1\d|[1-9])?\d)){3}|::1|\[::1\])$/i.test(host);
}

/** A password typed with a bare % is meant as it stands. */
export function percentDecoded(text: string): string {
  return orNothing(() => decodeURIComponent(text)) ?? text;
}

/**
 * Percent-encodes `user:password` as it was typed. `URL` would encode a space but not a bare %,
 * and the mixture could not be decoded.
 */
export function encodeSignIn(typed: string): string {
  const encode = (part: string): string => orNothing(() => encodeURIComponent(percentDecoded(part))) ?? part;
  return typed.split(/:(.*)/s, 2).map(encode).join(":");
}
