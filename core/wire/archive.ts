/** The archive: an RFC 8742 sequence of batches, each header's text in an item of its own before its batches. */
import * as v from "valibot";
import { type Header, parseHeader } from "../header.ts";
import { validate } from "../validate.ts";
import { decodeCbor, encodeCbor } from "./cbor.ts";

/** A map of one key, "headerText". */
const HEADER_START = [0xa1, 0x6a, ...new TextEncoder().encode("headerText")];

/** After the head of its map: "v", a small version, and "device". */
const BATCH_KEYS = [0x61, 0x76, undefined, 0x66, ...new TextEncoder().encode("device")];

/** What `startsArchiveItem` looks at. */
export const ITEM_START_BYTES = 12;

export function encodeHeaderItem(header: Header): Uint8Array {
  return encodeCbor({ headerText: header.text });
}

export function isHeaderItem(bytes: Uint8Array, at = 0): boolean {
  return HEADER_START.every((byte, index) => bytes[at + index] === byte);
}

export function decodeHeaderItem(bytes: Uint8Array): Header {
  return parseHeader(validate(v.object({ headerText: v.string() }), decodeCbor(bytes), "header").headerText);
}

export function startsArchiveItem(bytes: Uint8Array, at = 0): boolean {
  if ((bytes[at] ?? 0) >> 5 !== 5) return false;
  return (
    isHeaderItem(bytes, at) ||
    BATCH_KEYS.every((byte, index) => byte === undefined || bytes[at + 1 + index] === byte)
  );
}

/** The length of the first item, which may be more than `bytes` holds. Undefined if its heads are not all there. */
export function itemLength(bytes: Uint8Array): number | undefined {
  let at = 0;
  for (let pending = 1; pending > 0; pending--) {
    const head = bytes[at++];
    if (head === undefined) return undefined;
    let argument = head & 31;
    if (argument >= 24) {
      const end = at + 2 ** (argument - 24);
      if (end > bytes.length) return undefined;
      for (argument = 0; at < end; at++) argument = argument * 256 + (bytes[at] as number);
    }
    const major = head >> 5;
    if (major === 2 || major === 3) at += argument;
    else pending += major === 4 ? argument : major === 5 ? 2 * argument : Number(major === 6);
  }
  return at;
}
