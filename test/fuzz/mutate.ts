/** Seeded changes to bytes, text and parsed values. One seed always gives the same case. */
import { noise } from "../support/made-batches.ts";

export function createDice(seed) {
  let index = Math.floor(noise(seed) * 2 ** 31);
  const below = (count) => Math.floor(noise(index++) * count);
  return { below, pick: (items) => items[below(items.length)], oneIn: (count) => below(count) === 0 };
}

const NUMBERS = [
  ...[0, -0, 1, -1, 2, 0.5, 255, 256, 10_001, 65_536, 65_537, 1e21, 1e308, -1e308, 5e-324],
  ...[31, 32, 47, 48, 52, 53].flatMap((bits) => [2 ** bits - 1, 2 ** bits, 1 - 2 ** bits]),
];
const TEXTS = [
  ...["", " ", "__proto__", "constructor", "toString", "../..", "a/+/#", "\0", "\u001b[2J", "\ud800", "'\""],
  ...["x".repeat(5000), "0000-01-01T00:00:00Z", "2255-06-05T23:47:34Z", "1684-07-28T00:12:26Z", "NaN", "kPa"],
];
const VALUES = [
  ...NUMBERS,
  ...TEXTS,
  ...[null, true, false, [], {}, [[]], [null], [0, null], [[0, 0]], [[0, null]], { toString: 1, valueOf: 1 }],
  JSON.parse('{"__proto__":{"length":1e9}}'),
  JSON.parse(`${"[".repeat(100)}${"]".repeat(100)}`),
];
const SEPARATORS = ["\n", "\r", "\r\n", "\t", ",", ";", " ", '"', "{", "}", "[", "]", "\uFEFF"];

function changeBytes(bytes, { below, pick }) {
  // Half the changes fall near the start, where headers are.
  const at = below(pick([bytes.length, Math.min(bytes.length, 1500)]) + 1);
  const span = 1 + below(pick([1, 8, 200]));
  const from = below(bytes.length);
  const splice = (removed, added) =>
    Buffer.concat([bytes.subarray(0, at), Buffer.from(added), bytes.subarray(at + removed)]);
  const replaceNext = (pattern, text) => {
    const found = pattern.exec(bytes.toString("latin1", at, at + 200)) ?? { index: 0, 0: "" };
    return splice(found.index + found[0].length, [
      ...bytes.subarray(at, at + found.index),
      ...Buffer.from(text),
    ]);
  };
  return pick([
    () => splice(1, [bytes[at] ^ (1 << below(8))]),
    () => splice(span, Buffer.alloc(span, pick([0, 0x7f, 0x80, 0xff]))),
    () =>
      splice(
        pick([0, span]),
        Array.from({ length: span }, () => below(256)),
      ),
    () => splice(span, []),
    () => splice(0, bytes.subarray(from, from + span)),
    () => splice(below(2), pick(SEPARATORS).repeat(pick([1, 1, 3000]))),
    () => replaceNext(/-?\d[\d.]*/, String(pick(NUMBERS))),
    () => replaceNext(/[a-z]+/i, pick(TEXTS)),
    () => bytes.subarray(0, at),
  ])();
}

export function mutateBytes(bytes, dice) {
  let changed = Buffer.from(bytes);
  for (let left = dice.pick([1, 1, 2, 5]); left > 0; left--) changed = changeBytes(changed, dice);
  return changed;
}

/** A copy with one part replaced, removed or repeated. It gets past the parser, to the checks behind it. */
export function mutateValue(value, dice, isRoot = true) {
  if (value instanceof Uint8Array && !dice.oneIn(5)) return mutateBytes(value, dice);
  if (typeof value === "number" && !dice.oneIn(4)) return dice.pick([...NUMBERS, value + 1, value - 1]);
  const keys = typeof value === "object" && value && !ArrayBuffer.isView(value) ? Object.keys(value) : [];
  if (keys.length === 0 || dice.oneIn(isRoot ? 30 : 6)) return dice.pick(VALUES);
  const key = dice.pick(keys);
  const copy = Array.isArray(value) ? [...value] : { ...value };
  if (!dice.oneIn(8)) copy[key] = mutateValue(value[key], dice, false);
  else if (Array.isArray(copy)) copy.splice(Number(key), 1, ...dice.pick([[], [value[key], value[key]]]));
  else delete copy[key];
  return copy;
}

/** Changes the value of a JSON document or of one line of NDJSON, if that is what the bytes are. */
export function mutateFile(bytes, dice) {
  if (dice.oneIn(3)) return mutateBytes(bytes, dice);
  const text = Buffer.from(bytes).toString();
  for (const parts of [[text], text.split("\n")]) {
    const at = dice.pick([0, dice.below(parts.length)]);
    let value: unknown;
    try {
      value = JSON.parse(parts[at]);
    } catch {
      continue;
    }
    return Buffer.from(parts.with(at, JSON.stringify(mutateValue(value, dice))).join("\n"));
  }
  return mutateBytes(bytes, dice);
}
