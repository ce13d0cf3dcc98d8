/** Codes integers of up to 64 bits. A model learns how long they tend to be; their lower bits go raw. */
// biome-ignore lint/style/useImportType: AssemblyScript has no type-only imports.
import { Flag, newFlags } from "./probability-models";
import { codeBits, reserve } from "./range-coder";

const LENGTH_BITS = 6;

/** Seven flags and four raw parts. Each takes three bytes at most. */
const MAX_NUMBER_BYTES = 33;

/** Flag 0 tells zero from the rest. The others are the nodes of a binary tree of lengths. */
export function newNumberModel(): Flag {
  return newFlags(1 << LENGTH_BITS);
}

export function codeUnsigned(model: Flag, given: u64): u64 {
  reserve(MAX_NUMBER_BYTES);
  if (!model.code(given !== 0)) return 0;
  const givenBits = 63 - i32(clz(given));
  let node = 1;
  for (let place = LENGTH_BITS - 1; place >= 0; place--) {
    node = 2 * node + i32(model.at(node).code(((givenBits >> place) & 1) === 1));
  }
  const lowerBits = node - (1 << LENGTH_BITS);
  return (u64(1) << lowerBits) | codeBits(lowerBits, given);
}

/** In the order 0, −1, 1, −2, 2… */
export function codeSigned(model: Flag, given: i64): i64 {
  const coded = codeUnsigned(model, (given << 1) ^ (given >> 63));
  return (coded >>> 1) ^ -(coded & 1);
}
