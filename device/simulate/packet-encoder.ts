import type { Cells } from "../../core/recording/frame.ts";
import { CELL_TYPES, writeCells } from "../framing/cell-types.ts";
import { CHECKSUMS } from "../framing/checksums.ts";
import { cellsPerPacket, footerOf } from "../framing/packet-layout.ts";
import { type FieldName, fillPattern, findField } from "../profile/byte-pattern.ts";
import type { BinaryProfile } from "../profile/profile.ts";

/** A run's length stays clear of FF, which simple readers take as the frame's end wherever it is. */
const LONGEST_RUN = 254;

/** Takes cells in wire order, and within the range of the profile's cell type. */
export class PacketEncoder {
  readonly #profile: BinaryProfile;
  #frames = 0;
  #packets = 0;
  /** Cells that wait for the next frame to fill their packet. */
  #carried: number[] = [];

  constructor(profile: BinaryProfile) {
    this.#profile = profile;
  }

  encode(cells: Cells): Uint8Array {
    const { encoding, header, opener = new Uint8Array(0) } = this.#profile;
    let packets: Uint8Array[];
    if (encoding === "zero-runs") packets = [this.#packet(zeroRuns(cells), {})];
    else if (encoding === "points") packets = [this.#points(cells)];
    else packets = findField(header, "cell") ? this.#runOn(cells) : this.#split(cells);
    this.#frames++;
    return Buffer.concat([opener, ...packets]);
  }

  end(): Uint8Array {
    if (this.#carried.length === 0) return new Uint8Array(0);
    return Buffer.concat(this.#runOn(new Uint16Array(cellsPerPacket(this.#profile) - this.#carried.length)));
  }

  #split(cells: Cells): Uint8Array[] {
    const { cell, firstPacket } = this.#profile;
    const size = cellsPerPacket(this.#profile);
    return Array.from({ length: Math.ceil(cells.length / size) }, (_, index) => {
      const part = cells.subarray(index * size, (index + 1) * size);
      const fields = { packet: firstPacket + index, count: part.length };
      return this.#packet(writeCells(CELL_TYPES[cell], part), fields, (index + 1) * size >= cells.length);
    });
  }

  #runOn(cells: Cells): Uint8Array[] {
    const { cell, rows, cols } = this.#profile;
    const count = cellsPerPacket(this.#profile);
    const waiting = [...this.#carried, ...cells];
    const packets: Uint8Array[] = [];
    while (waiting.length >= count) {
      const fields = { cell: (this.#packets * count) % (rows * cols), count };
      packets.push(this.#packet(writeCells(CELL_TYPES[cell], waiting.splice(0, count)), fields));
    }
    this.#carried = waiting;
    return packets;
  }

  #points(cells: Cells): Uint8Array {
    const { cell, cols, swapXY } = this.#profile;
    const body: number[] = [];
    let count = 0;
    for (const [index, value] of cells.entries()) {
      if (value === 0) continue;
      const place = [index % cols, Math.floor(index / cols)];
      body.push(...(swapXY ? place.reverse() : place), ...writeCells(CELL_TYPES[cell], [value]));
      count++;
    }
    return this.#packet(Uint8Array.from(body), { count });
  }

  #packet(body: Uint8Array, fields: Partial<Record<FieldName, number>>, last = true): Uint8Array {
    const { header, checksum, trailer } = this.#profile;
    const values = { ...fields, counter: this.#frames, packetCounter: this.#packets++ };
    const covered = Buffer.concat([
      fillPattern(header, values),
      body,
      fillPattern(footerOf(this.#profile, last), values),
    ]);
    const kind = checksum && CHECKSUMS[checksum];
    const sum = kind?.of(covered, 0, covered.length) ?? 0;
    const sumBytes = Uint8Array.of(sum, sum >> 8).subarray(0, kind?.byteCount ?? 0);
    return Buffer.concat([covered, sumBytes, Buffer.from(trailer ? `${trailer}\r\n` : "")]);
  }
}

function zeroRuns(cells: Cells): Uint8Array {
  const bytes: number[] = [];
  let run = 0;
  for (const value of cells) {
    if (run > 0 && (value !== 0 || run === LONGEST_RUN)) {
      bytes.push(0, run);
      run = 0;
    }
    if (value === 0) run++;
    else bytes.push(value);
  }
  return Uint8Array.from(run > 0 ? [...bytes, 0, run] : bytes);
}
