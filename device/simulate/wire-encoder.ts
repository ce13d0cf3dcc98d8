import type { Cells } from "../../core/frame.ts";
import { CELL_TYPES } from "../framing/cell-types.ts";
import { Orientation } from "../orientation.ts";
import type { BinaryProfile, Profile } from "../profile.ts";
import { LineEncoder } from "./line-encoder.ts";
import { PacketEncoder } from "./packet-encoder.ts";

/** The range of recorded values that a profile can carry. Text carries any. */
export function valueRangeOf(profile: Profile): readonly [least: number, most: number] {
  if (profile.framing === "text") return [-Infinity, Infinity];
  const most = wireMaxOf(profile);
  return profile.invert && profile.max !== undefined ? [profile.max - most, profile.max] : [0, most];
}

function wireMaxOf({ encoding, footer, cell }: BinaryProfile): number {
  return encoding === "zero-runs" && footer[0] === 0xff ? 0xfe : CELL_TYPES[cell].max;
}

/** Writes frames as a mat of this profile would send them. */
export class WireEncoder {
  /** How many values were rounded or clipped, because the profile cannot carry them. */
  alteredValues = 0;
  readonly #orientation: Orientation;
  readonly #wireMax: number | undefined;
  readonly #encoder: PacketEncoder | LineEncoder;

  constructor(profile: Profile) {
    this.#orientation = new Orientation(profile);
    this.#wireMax = profile.framing === "binary" ? wireMaxOf(profile) : undefined;
    this.#encoder = profile.framing === "binary" ? new PacketEncoder(profile) : new LineEncoder(profile);
  }

  encode(cells: Cells): Uint8Array {
    const wire = this.#orientation.toWire(cells);
    const most = this.#wireMax;
    if (most === undefined) return this.#encoder.encode(wire);
    const fitted = new Uint16Array(wire.length);
    for (let index = 0; index < wire.length; index++) {
      const value = wire[index] as number;
      fitted[index] = Math.max(0, Math.min(most, Math.round(value)));
      if (fitted[index] !== value) this.alteredValues++;
    }
    return this.#encoder.encode(fitted);
  }

  /** What completes the last frame, where packets run on from one frame into the next. */
  end(): Uint8Array {
    return this.#encoder instanceof PacketEncoder ? this.#encoder.end() : new Uint8Array(0);
  }
}
