/** The archive: an RFC 8742 sequence of batches, each header's text in an item of its own before its batches. */
import * as v from "valibot";
import { refuseNewer } from "../../core/codec/newer-format.ts";
import { type Header, parseHeader } from "../../core/recording/header.ts";
import { validate } from "../../core/validate.ts";
import { decodeCbor, encodeCbor } from "../../core/wire/cbor.ts";

/** It stands in each header item, so an archive starts with it, and archives can be joined. */
export const ARCHIVE_VERSION = 1;

/** After the head of its map, an item of any version has "v", a small version, and this key. */
function itemStart(key: string): (number | undefined)[] {
  return [0x61, 0x76, undefined, 0x60 + key.length, ...new TextEncoder().encode(key)];
}

const HEADER_START = itemStart("headerText");
const BATCH_START = itemStart("device");

/** What `startsArchiveItem` looks at. */
export const ITEM_START_BYTES: number = 1 + HEADER_START.length;

const headerItemSchema = v.object({ v: v.literal(ARCHIVE_VERSION), headerText: v.string() });

export function encodeHeaderItem(header: Header): Uint8Array {
  return encodeCbor({ v: ARCHIVE_VERSION, headerText: header.text });
}

export function isHeaderItem(bytes: Uint8Array, at = 0): boolean {
  return startsWith(HEADER_START, bytes, at);
}

export function decodeHeaderItem(bytes: Uint8Array): Header {
  const item = decodeCbor(bytes);
  refuseNewer("archive: version", Object(item).v, ARCHIVE_VERSION);
  return parseHeader(validate(headerItemSchema, item, "header").headerText);
}

export function startsArchiveItem(bytes: Uint8Array, at = 0): boolean {
  return isHeaderItem(bytes, at) || startsWith(BATCH_START, bytes, at);
}

function startsWith(start: readonly (number | undefined)[], bytes: Uint8Array, at: number): boolean {
  if ((bytes[at] ?? 0) >> 5 !== 5) return false;
  return start.every((byte, index) => byte === undefined || bytes[at + 1 + index] === byte);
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
