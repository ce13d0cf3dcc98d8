import {
  type BytePattern,
  findField,
  fixedBytesIn,
  matches,
  type PlacedField,
  readField,
} from "../profile/byte-pattern.ts";
import type { BinaryProfile } from "../profile/profile.ts";
import { CELL_TYPES } from "./cell-types.ts";
import { CHECKSUMS, type Checksum, endsInChecksum } from "./checksums.ts";
import { isTextByte } from "./framer.ts";

const MAX_TRAILER_BYTES = 32;

/** Where the parts of one packet lie in a buffer. Most mats send a frame as one packet. */
export interface Packet {
  headerAt: number;
  bodyAt: number;
  footerAt: number;
  /** After the checksum, and before any trailer. */
  checkedEnd: number;
  /** For a packet that is not all there yet, the least that it can be. */
  end: number;
  firstCell: number;
  /** Of cells, or of points. */
  count: number;
  last: boolean;
}

export function emptyPacket(): Packet {
  return { headerAt: 0, bodyAt: 0, footerAt: 0, checkedEnd: 0, end: 0, firstCell: 0, count: 0, last: true };
}

export function cellsPerPacket({ rows, cols, packetCells = rows * cols }: BinaryProfile): number {
  return packetCells === "row" ? cols : packetCells;
}

export function footerOf({ footer, lastFooter }: BinaryProfile, isLastPacket: boolean): BytePattern {
  return (isLastPacket && lastFooter) || footer;
}

/** `partial` has a whole header that fits, and `unknown` has too few bytes even for that. */
export type Fit = "whole" | "partial" | "unknown" | "none";

/** Measures packets of one profile: [opener] header, cells or points, footer, checksum, [trailer]. */
export class PacketLayout {
  readonly maxBytes: number;
  readonly checksum: Checksum | undefined;
  /** Something in the header can fail to match, so it marks a packet's start. */
  readonly marksStart: boolean;
  readonly marksEnd: boolean;
  readonly #profile: BinaryProfile;
  readonly #cells: number;
  readonly #packetCells: number;
  readonly #itemBytes: number;
  readonly #packetField: PlacedField | undefined;
  readonly #cellField: PlacedField | undefined;
  readonly #countField: PlacedField | undefined;

  constructor(profile: BinaryProfile) {
    const { header, footer, lastFooter = footer, opener, trailer } = profile;
    this.#profile = profile;
    this.#cells = profile.rows * profile.cols;
    this.#packetCells = cellsPerPacket(profile);
    this.#itemBytes = CELL_TYPES[profile.cell].byteCount + (profile.encoding === "points" ? 2 : 0);
    this.#packetField = findField(header, "packet");
    this.#cellField = findField(header, "cell");
    this.#countField = findField(header, "count");
    this.checksum = profile.checksum && CHECKSUMS[profile.checksum];
    this.marksStart = fixedBytesIn(header) > 0 || Boolean(this.#packetField ?? this.#cellField);
    this.marksEnd = (fixedBytesIn(footer) > 0 && fixedBytesIn(lastFooter) > 0) || trailer !== undefined;
    this.maxBytes =
      (opener?.length ?? 0) +
      header.length +
      this.#packetCells * this.#itemBytes +
      Math.max(footer.length, lastFooter.length) +
      (this.checksum?.byteCount ?? 0) +
      (trailer ? MAX_TRAILER_BYTES : 0);
  }

  /** Fills in `packet` for one that would start at `at`. It does not look at the checksum. */
  measure(bytes: Uint8Array, at: number, end: number, packet: Packet): Fit {
    const { header, opener, trailer } = this.#profile;
    packet.end = end + 1;
    packet.headerAt = opener && matches(opener, bytes, at, end) ? at + opener.length : at;
    packet.bodyAt = packet.headerAt + header.length;
    if (!matches(header, bytes, packet.headerAt, end)) return "none";
    if (end < packet.bodyAt) return "unknown";
    if (!this.#readIndexes(bytes, packet)) return "none";

    const footer = footerOf(this.#profile, packet.last);
    packet.footerAt = packet.bodyAt + packet.count * this.#itemBytes;
    packet.checkedEnd = packet.footerAt + footer.length + (this.checksum?.byteCount ?? 0);
    packet.end = packet.checkedEnd;
    if (end < packet.end) return "partial";
    if (!matches(footer, bytes, packet.footerAt, end)) return "none";
    return trailer ? measureTrailer(trailer, bytes, end, packet) : "whole";
  }

  hasChecksum(bytes: Uint8Array, { headerAt, checkedEnd }: Packet): boolean {
    return !this.checksum || endsInChecksum(this.checksum, bytes, headerAt, checkedEnd);
  }

  /** False if the header names a packet, a cell or a count that this mat cannot have. */
  #readIndexes(bytes: Uint8Array, packet: Packet): boolean {
    const at = packet.headerAt;
    packet.count = this.#packetCells;
    if (this.#cellField) packet.firstCell = readField(this.#cellField, bytes, at);
    if (this.#packetField) {
      packet.firstCell =
        (readField(this.#packetField, bytes, at) - this.#profile.firstPacket) * this.#packetCells;
      packet.count = Math.min(this.#packetCells, this.#cells - packet.firstCell);
    }
    if (packet.firstCell < 0 || packet.firstCell >= this.#cells) return false;
    packet.last = packet.firstCell + packet.count >= this.#cells;
    if (!this.#countField) return true;
    const count = readField(this.#countField, bytes, at);
    if (this.#profile.encoding !== "points") return count === packet.count;
    packet.count = count;
    return count <= this.#cells;
  }
}

/** Cells pushed into the line by surplus bytes are seldom text, so they fail here. */
function measureTrailer(text: string, bytes: Uint8Array, end: number, packet: Packet): Fit {
  let line = "";
  while (line.length < MAX_TRAILER_BYTES) {
    const at = packet.end++;
    if (at >= end) return "partial";
    const byte = bytes[at] as number;
    if (!isTextByte(byte)) return "none";
    if (byte === 0x0a) return line.includes(text) ? "whole" : "none";
    line += String.fromCharCode(byte);
  }
  return "none";
}
