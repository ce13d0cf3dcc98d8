import CRC32 from "crc-32";

/** The CRC-32 of gzip, PNG and Python's `zlib.crc32`, over `prefix` and then `bytes`. */
export function crc32(bytes: Uint8Array, prefix = ""): number {
  return CRC32.buf(bytes, CRC32.str(prefix)) >>> 0;
}
