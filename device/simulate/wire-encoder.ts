import type { Cells } from "../../core/recording/frame.ts";
import { CELL_TYPES } from "../framing/cell-types.ts";
import { findField, maxOf } from "../profile/byte-pattern.ts";
import { Orientation } from "../profile/orientation.ts";
import type { BinaryProfile, Profile } from "../profile/profile.ts";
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

/** The nearest cells that the profile can carry, so that every frame sent can be read. */
function fitToWire(profile: BinaryProfile, wire: Cells): Uint16Array {
  const { encoding, header, footer } = profile;
  const most = wireMaxOf(profile);
  const endByte = encoding === "zero-runs" ? footer[0] : undefined;
  const countField = encoding === "points" ? findField(header, "count") : undefined;
  let pointsLeft = countField ? maxOf(countField) : Infinity;
  const fitted = new Uint16Array(wire.length);
  for (let index = 0; index < wire.length && pointsLeft > 0; index++) {
    const value = Math.max(0, Math.min(most, Math.round(wire[index] as number)));
    fitted[index] = value === endByte ? value - 1 : value;
    if (value > 0) pointsLeft--;
  }
  return fitted;
}

/** Writes frames as a mat of this profile would send them. */
export class WireEncoder {
  /** How many values were rounded or clipped, because the profile cannot carry them. */
  alteredValues = 0;
  readonly #profile: Profile;
  readonly #orientation: Orientation;
  readonly #encoder: PacketEncoder | LineEncoder;

  constructor(profile: Profile) {
    this.#profile = profile;
    this.#orientation = new Orientation(profile);
    this.#encoder = profile.framing === "binary" ? new PacketEncoder(profile) : new LineEncoder(profile);
  }

  encode(cells: Cells): Uint8Array {
    const wire = this.#orientation.toWire(cells);
    if (this.#profile.framing === "text") return this.#encoder.encode(wire);
    const fitted = fitToWire(this.#profile, wire);
    for (let index = 0; index < wire.length; index++) if (fitted[index] !== wire[index]) this.alteredValues++;
    return this.#encoder.encode(fitted);
  }

  /** What completes the last frame, where packets run on from one frame into the next. */
  end(): Uint8Array {
    return this.#encoder instanceof PacketEncoder ? this.#encoder.end() : new Uint8Array(0);
  }
}
