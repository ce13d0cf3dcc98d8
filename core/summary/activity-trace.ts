/**
 * A small sample of the first frame of every half second. Events and movements depend on what came before,
 * so they cannot be added up; they are found by replaying the trace, which does not need the frames.
 */
import type { FrameMeasurer, Sums } from "./frame-measurer.ts";

export const TICK_US = 500_000;

/** The mat is split into this many bands each way. */
export const ZONE_BANDS = 6;
export const ZONES = ZONE_BANDS ** 2;

/** In a zone's byte: a cell of it is above the threshold. The other bits are 127 × √(its share of the load). */
export const PRESSED = 0x80;

export const EMPTY = 0;
/** Between half the occupied share and all of it, where the mat stays what it was. */
export const UNDECIDED = 1;
export const OCCUPIED = 2;

export const SAMPLE_BYTES = 64;
const AT = { seq: 0, timeUs: 8, spanUs: 16, spanFrames: 20, load: 23, level: 27, zones: 28 } as const;

/** The most that three bytes hold. */
const MAX_SPAN_FRAMES = 0xffffff;

/** Times are steady: see `partial.ts`. */
export interface Sample {
  seq: number;
  timeUs: number;
  /** The last frame of the same half second. */
  lastSeq: number;
  lastUs: number;
  load: number;
  level: number;
  /** The zones' bytes are `bytes[zonesAt]` onwards. */
  bytes: Uint8Array;
  zonesAt: number;
}

const zoneLoads = new Float64Array(ZONES);

export class Trace {
  #bytes: Uint8Array;
  #view: DataView;
  #end: number;

  constructor(bytes: Uint8Array = new Uint8Array(0)) {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#end = bytes.length;
  }

  get bytes(): Uint8Array {
    return this.#bytes.subarray(0, this.#end);
  }

  get length(): number {
    return this.#end / SAMPLE_BYTES;
  }

  /** Opens a sample. */
  add(measurer: FrameMeasurer, seq: number, timeUs: number, values: Float64Array, sums: Sums): void {
    const at = this.#grow(SAMPLE_BYTES);
    const { contactCells } = sums;
    const { occupiedCells } = measurer;
    this.#view.setFloat64(at + AT.seq, seq, true);
    this.#view.setFloat64(at + AT.timeUs, timeUs, true);
    this.#view.setFloat32(at + AT.load, sums.load, true);
    this.#bytes[at + AT.level] =
      contactCells >= occupiedCells ? OCCUPIED : contactCells >= occupiedCells / 2 ? UNDECIDED : EMPTY;
    writeZones(measurer, values, this.#bytes.subarray(at + AT.zones, at + SAMPLE_BYTES));
  }

  /** Makes this frame the last of the latest sample. */
  extend(seq: number, timeUs: number): void {
    const view = this.#view;
    const at = this.#end - SAMPLE_BYTES;
    const frames = Math.min(MAX_SPAN_FRAMES, Math.max(0, seq - view.getFloat64(at + AT.seq, true)));
    view.setInt32(at + AT.spanUs, timeUs - view.getFloat64(at + AT.timeUs, true), true);
    view.setUint16(at + AT.spanFrames, frames, true);
    view.setUint8(at + AT.spanFrames + 2, frames >>> 16);
  }

  /** With `sameTick`, the other's first sample is only the rest of this one's last. */
  append(other: Trace, sameTick: boolean): void {
    if (sameTick) {
      const { lastSeq, lastUs } = other.read(0);
      this.extend(lastSeq, lastUs);
    }
    const bytes = other.bytes.subarray(sameTick ? SAMPLE_BYTES : 0);
    const at = this.#grow(bytes.length);
    this.#bytes.set(bytes, at);
  }

  read(index: number): Sample {
    const view = this.#view;
    const at = index * SAMPLE_BYTES;
    const seq = view.getFloat64(at + AT.seq, true);
    const timeUs = view.getFloat64(at + AT.timeUs, true);
    return {
      seq,
      timeUs,
      lastSeq: seq + (view.getUint32(at + AT.spanFrames, true) & MAX_SPAN_FRAMES),
      lastUs: timeUs + view.getInt32(at + AT.spanUs, true),
      load: view.getFloat32(at + AT.load, true),
      level: view.getUint8(at + AT.level),
      bytes: this.#bytes,
      zonesAt: at + AT.zones,
    };
  }

  /** Returns where the new bytes start. They are zero. */
  #grow(bytes: number): number {
    const at = this.#end;
    if (at + bytes > this.#bytes.length) {
      const larger = new Uint8Array(2 * (at + bytes));
      larger.set(this.bytes);
      this.#bytes = larger;
      this.#view = new DataView(larger.buffer);
    }
    this.#end += bytes;
    return at;
  }
}

function writeZones(
  { rows, cols, threshold, calibration }: FrameMeasurer,
  values: Float64Array,
  zones: Uint8Array,
): void {
  const contact = Math.max(0, calibration.contactThreshold);
  const pressed = threshold ?? contact;
  let total = 0;
  zoneLoads.fill(0);
  for (let row = 0, at = 0; row < rows; row++) {
    const band = Math.floor((row * ZONE_BANDS) / rows) * ZONE_BANDS;
    for (let col = 0; col < cols; col++, at++) {
      const value = values[at] as number;
      const zone = band + Math.floor((col * ZONE_BANDS) / cols);
      if (value > pressed) zones[zone] = PRESSED;
      if (value <= contact) continue;
      (zoneLoads[zone] as number) += value;
      total += value;
    }
  }
  for (let zone = 0; zone < ZONES && total > 0; zone++)
    (zones[zone] as number) |= Math.round(127 * Math.sqrt((zoneLoads[zone] as number) / total));
}
