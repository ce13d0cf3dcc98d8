/** Over a range of a buffer, so that checking a frame copies nothing. */
export interface Checksum {
  /** Sent low byte first. */
  readonly byteCount: 1 | 2;
  of(bytes: Uint8Array, start: number, end: number): number;
}

export const CHECKSUM_NAMES = ["sum8", "crc8", "crc16modbus"] as const;
export type ChecksumName = (typeof CHECKSUM_NAMES)[number];

/** What eight steps of the polynomial division make of each byte. */
function crcTable(step: (remainder: number) => number): Uint16Array {
  return Uint16Array.from({ length: 256 }, (_, byte) => {
    let remainder = byte;
    for (let bit = 0; bit < 8; bit++) remainder = step(remainder);
    return remainder;
  });
}

const CRC8_TABLE = crcTable((remainder) => ((remainder << 1) ^ (remainder & 0x80 ? 0x07 : 0)) & 0xff);
const MODBUS_TABLE = crcTable((remainder) => (remainder >>> 1) ^ (remainder & 1 ? 0xa001 : 0));

export const CHECKSUMS: Record<ChecksumName, Checksum> = {
  sum8: {
    byteCount: 1,
    of(bytes, start, end) {
      let sum = 0;
      for (let at = start; at < end; at++) sum += bytes[at] as number;
      return sum & 0xff;
    },
  },
  crc8: {
    byteCount: 1,
    of(bytes, start, end) {
      let crc = 0;
      for (let at = start; at < end; at++) crc = CRC8_TABLE[crc ^ (bytes[at] as number)] as number;
      return crc;
    },
  },
  crc16modbus: {
    byteCount: 2,
    of(bytes, start, end) {
      let crc = 0xffff;
      for (let at = start; at < end; at++) {
        crc = (crc >>> 8) ^ (MODBUS_TABLE[(crc ^ (bytes[at] as number)) & 0xff] as number);
      }
      return crc;
    },
  },
};

/** Whether `bytes[start…end)` ends in the checksum of all that comes before it. */
export function endsInChecksum(checksum: Checksum, bytes: Uint8Array, start: number, end: number): boolean {
  const at = end - checksum.byteCount;
  const sent = (bytes[at] as number) + (checksum.byteCount === 2 ? 256 * (bytes[at + 1] as number) : 0);
  return checksum.of(bytes, start, at) === sent;
}
