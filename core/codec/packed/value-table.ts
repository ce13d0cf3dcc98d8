/**
 * The batch's distinct values, in rising order. Each is a sign and a whole magnitude: the digits of
 * a decimal where all values are short decimals (integers have no places), or else a double's bits.
 */
import { FormatError } from "../../errors.ts";
import { type Cells, toCells } from "../../recording/frame.ts";
import { type Coder, commonStep } from "./coder.ts";

/** Forms 0 to 22 are that many decimal places. 10^22 is the last power of ten that a double holds. */
const BINARY_FORM = 23;

/** Parsed, because `**` need not be exact. */
const POWERS_OF_TEN = Array.from({ length: BINARY_FORM }, (_, places) => Number(`1e${places}`));

const MAX_DIGITS = BigInt(Number.MAX_SAFE_INTEGER);
const MAX_FINITE_BITS = 0x7fef_ffff_ffff_ffffn;

export function encodeTable(coder: Coder, values: Float64Array): void {
  const sizes = values.map(Math.abs);
  const places = POWERS_OF_TEN.findIndex((scale) => sizes.every((size) => isDecimal(size, scale)));
  const scale = POWERS_OF_TEN[places];
  const magnitudes = new BigUint64Array(sizes.buffer);
  if (scale) for (const [at, size] of sizes.entries()) magnitudes[at] = BigInt(Math.round(size * scale));
  const step = commonStep(magnitudes);
  const fields = coder.numberModel();
  fields.unsigned(BigInt(values.length - 1));
  fields.unsigned(BigInt(scale ? places : BINARY_FORM));
  fields.unsigned(step - 1n);
  const gaps = coder.numberModel();
  let previous = 0n;
  values.forEach((value, level) => {
    // Keys rise with values, and negative zero gets one of its own: −1.
    const steps = (magnitudes[level] as bigint) / step;
    const key = value < 0 || Object.is(value, -0) ? ~steps : steps;
    if (level === 0) fields.signed(key);
    else gaps.unsigned(key - previous - 1n);
    previous = key;
  });
}

/** The table comes in the narrowest type that holds it, which is then the type of the batch's cells. */
export function decodeTable(coder: Coder, maxLength: number): Cells {
  const fields = coder.numberModel();
  const length = Number(fields.unsigned()) + 1;
  if (length > maxLength) throw new FormatError("packed data: has more values than cells");
  const form = Number(fields.unsigned());
  if (form > BINARY_FORM) throw new FormatError("packed data: its values have an unknown form");
  const step = fields.unsigned() + 1n;
  let key = fields.signed();
  const scale = POWERS_OF_TEN[form];
  const gaps = coder.numberModel();
  const values = new Float64Array(length);
  const bits = new BigUint64Array(values.buffer);
  for (let level = 0; level < length; level++) {
    if (level > 0) key += gaps.unsigned() + 1n;
    const magnitude = (key < 0n ? ~key : key) * step;
    if (magnitude > (scale ? MAX_DIGITS : MAX_FINITE_BITS)) {
      throw new FormatError("packed data: a value is out of range");
    }
    // Both operands are exact, so IEEE 754 gives the same quotient everywhere: the decimal's nearest double.
    if (scale) values[level] = Number(magnitude) / scale;
    else bits[level] = magnitude;
    if (key < 0n) values[level] = -(values[level] as number);
  }
  return toCells(values);
}

function isDecimal(size: number, scale: number): boolean {
  const digits = Math.round(size * scale);
  return Number.isSafeInteger(digits) && digits / scale === size;
}
