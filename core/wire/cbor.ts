import { Decoder, Encoder } from "cbor-x/index-no-eval";
import { FormatError, messageOf } from "../errors.ts";

/** These options give plain RFC 8949, with none of cbor-x's own extensions. */
const OPTIONS = { useRecords: false, tagUint8Array: false, variableMapSize: true };

/** RFC 8746 little-endian arrays of uint16, int32 and float64. Each must tag a byte string. */
const ALLOWED_TAGS: readonly number[] = [69, 78, 86];

/** A batch has about 30 items. The rest is room for keys that later versions add. */
const MAX_ITEMS = 256;

export function encodeCbor(value: unknown): Uint8Array {
  // cbor-x encodes into a buffer that it shares between results.
  return new Uint8Array(new Encoder(OPTIONS).encode(value));
}

/** Decodes outside bytes. Byte strings in the result alias `bytes`. */
export function decodeCbor(bytes: Uint8Array): unknown {
  refuseCostlyItems(bytes);
  try {
    return new Decoder(OPTIONS).decode(bytes);
  } catch (error) {
    throw new FormatError(`not CBOR: ${messageOf(error)}`);
  }
}

/**
 * Walks the item heads before cbor-x sees them. It acts on every tag it knows (bignums take
 * quadratic time, others build RegExps) and allocates whatever length an array claims.
 */
function refuseCostlyItems(bytes: Uint8Array): void {
  let at = 0;
  for (let items = 0; at < bytes.length; items++) {
    const head = bytes[at++] as number;
    const major = head >> 5;
    let argument = head & 31;
    if (argument > 27) throw new FormatError("CBOR items must state their length");
    if (argument >= 24) {
      const end = at + 2 ** (argument - 24);
      for (argument = 0; at < end; at++) argument = argument * 256 + (bytes[at] ?? 0);
    }
    if (major === 2 || major === 3) at += argument;
    if (major === 6 && !(ALLOWED_TAGS.includes(argument) && (bytes[at] ?? 0) >> 5 === 2)) {
      throw new FormatError(`CBOR tag ${argument} is not allowed here`);
    }
    if (items === MAX_ITEMS || ((major === 4 || major === 5) && argument > MAX_ITEMS)) {
      throw new FormatError(`more than ${MAX_ITEMS} CBOR items`);
    }
  }
  if (at > bytes.length) throw new FormatError("the CBOR is cut short");
}
