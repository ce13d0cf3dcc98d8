import { fieldsIn, type PlacedField } from "../profile/byte-pattern.ts";
import type { BinaryProfile, Profile } from "../profile/profile.ts";

/** Its offset counts from the header's start, as if the footer came straight after the header. */
export function counterFieldOf({ header, footer }: BinaryProfile): PlacedField | undefined {
  return fieldsIn([...header, ...footer]).find(({ name }) => name === "counter" || name === "packetCounter");
}

export function hasCounter(profile: Profile): boolean {
  return profile.framing === "text"
    ? profile.strip?.includes("(?<counter>") === true
    : Boolean(counterFieldOf(profile));
}

/**
 * Follows a counter that a mat sends. Gaps are held back until it has once gone up by exactly one,
 * so bytes that are no counter, or one in the other byte order, never count as losses.
 */
export class MatCounter {
  readonly #modulus: number;
  #last: number | undefined;
  #proven = false;
  #heldBack = 0;

  /** A counter in text has no width, and so never wraps. */
  constructor(byteCount = 6) {
    this.#modulus = 256 ** byteCount;
  }

  /** How many values are now known to have been missed. */
  missedBefore(value: number): number {
    const step = (value - (this.#last ?? value) + this.#modulus) % this.#modulus;
    this.#last = value;
    this.#proven ||= step === 1;
    // A step back is a mat that restarted. So is a jump to the start, unless one byte wraps there often.
    const restarted = step > this.#modulus / 2 || (value <= 1 && this.#modulus > 256 && step > 256);
    if (step > 1 && !restarted) this.#heldBack += step - 1;
    if (!this.#proven) return 0;
    const missed = this.#heldBack;
    this.#heldBack = 0;
    return missed;
  }
}
