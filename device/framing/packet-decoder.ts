import { type PlacedField, readField } from "../profile/byte-pattern.ts";
import type { BinaryProfile } from "../profile/profile.ts";
import { CELL_TYPES, type CellType, readCells } from "./cell-types.ts";
import type { FramerListener } from "./framer.ts";
import { counterFieldOf, MatCounter } from "./mat-counter.ts";
import { cellsPerPacket, type Packet } from "./packet-layout.ts";

/** Makes frames of the packets that a framer has found. A frame's packets must come unbroken and in order. */
export class PacketDecoder {
  readonly #profile: BinaryProfile;
  readonly #listener: FramerListener;
  readonly #type: CellType;
  readonly #frameCells: number;
  readonly #counterField: PlacedField | undefined;
  readonly #counter: MatCounter;
  #counterValue = 0;
  #cells: Uint16Array;
  #filled = 0;
  #heldBytes = 0;
  /** Cells sent since the last frame ended, read or not, by the packet counter. */
  #sentCells = Number.NaN;

  constructor(profile: BinaryProfile, listener: FramerListener) {
    this.#profile = profile;
    this.#listener = listener;
    this.#type = CELL_TYPES[profile.cell];
    this.#frameCells = profile.rows * profile.cols;
    this.#cells = new Uint16Array(this.#frameCells);
    this.#counterField = counterFieldOf(profile);
    this.#counter = new MatCounter(this.#counterField?.byteCount);
  }

  take(bytes: Uint8Array, packet: Packet, laterBytes: number): void {
    const follows = this.#count(bytes, packet);
    if (this.#profile.encoding === "points") this.#takePoints(bytes, packet, laterBytes);
    else this.#takeCells(bytes, packet, laterBytes, follows);
  }

  /** Bytes were passed over, so the next packet may be of another frame. */
  interrupt(): void {
    if (this.#heldBytes > 0) this.#listener.skipped(this.#heldBytes);
    this.#filled = this.#heldBytes = 0;
  }

  /** False if the counter shows that this packet does not carry on from the one before. */
  #count(bytes: Uint8Array, { headerAt, footerAt }: Packet): boolean {
    const field = this.#counterField;
    if (!field) return true;
    const headerBytes = this.#profile.header.length;
    const previous = this.#counterValue;
    this.#counterValue = readField(
      field,
      bytes,
      field.offset < headerBytes ? headerAt : footerAt - headerBytes,
    );
    if (field.name === "counter") return this.#counterValue === previous;
    const missed = this.#counter.missedBefore(this.#counterValue);
    this.#sentCells += missed * cellsPerPacket(this.#profile);
    return missed === 0;
  }

  #takeCells(bytes: Uint8Array, packet: Packet, laterBytes: number, follows: boolean): void {
    const { firstCell, count, bodyAt, headerAt, end } = packet;
    if (this.#filled > 0 && (firstCell !== this.#filled || !follows)) {
      if (this.#heldBytes > 0)
        this.#listener.bad("a frame with a packet missing", bytes.subarray(headerAt, end));
      // What ran past the last frame's end was padding, not the start of this one.
      else if (follows) this.#sentCells -= this.#filled;
      this.interrupt();
    }
    this.#heldBytes += end - headerAt;
    // A packet that is indexed by cell may run over the end of one frame and into the next.
    for (let taken = 0, from = firstCell; taken < count; from = 0) {
      const to = Math.min(this.#frameCells, from + count - taken);
      if (from === this.#filled) {
        readCells(this.#type, bytes, bodyAt + taken * this.#type.byteCount, this.#cells, from, to);
        this.#filled = to;
      } else this.interrupt();
      taken += to - from;
      this.#sentCells += to - from;
      if (this.#filled === this.#frameCells) this.#finish(laterBytes);
    }
  }

  #takePoints(bytes: Uint8Array, { bodyAt, footerAt, headerAt, end }: Packet, laterBytes: number): void {
    const { rows, cols, swapXY } = this.#profile;
    for (let at = bodyAt; at < footerAt; at += 2 + this.#type.byteCount) {
      const col = bytes[swapXY ? at + 1 : at] as number;
      const row = bytes[swapXY ? at : at + 1] as number;
      if (row >= rows || col >= cols) {
        const problem = `a point at row ${row}, column ${col} of ${rows}×${cols} (check the size and swapXY)`;
        this.#listener.bad(problem, bytes.subarray(at, end));
        this.#listener.skipped(end - headerAt);
        this.#cells.fill(0);
        return;
      }
      readCells(this.#type, bytes, at + 2, this.#cells, row * cols + col, row * cols + col + 1);
    }
    this.#finish(laterBytes);
  }

  #finish(laterBytes: number): void {
    const counted = this.#counterField?.name;
    let lost = 0;
    if (counted === "counter") lost = this.#counter.missedBefore(this.#counterValue);
    if (counted === "packetCounter") lost = Math.round(this.#sentCells / this.#frameCells) - 1;
    if (lost > 0) this.#listener.lost(lost);
    const cells = this.#cells;
    this.#cells = new Uint16Array(this.#frameCells);
    this.#filled = this.#heldBytes = this.#sentCells = 0;
    this.#listener.frame(cells, laterBytes);
  }
}
