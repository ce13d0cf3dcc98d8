import fc from "fast-check";
import { expect, test } from "vitest";
import { previewValue } from "../../core/preview.ts";

test.each([
  [{ a: [1, "two", null], b: undefined }, '{"a":[1,"two",null],"b":undefined}'],
  [[Number.NaN, -Infinity, 5n, () => 0], "[NaN,-Infinity,5n,a function]"],
  [new Uint16Array([1, 2]), "Uint16Array [1,2]"],
  [new Map([["a", new Set([1])]]), 'Map [["a",Set [1]]]'],
  [[new Date(0), new Date(Number.NaN)], "[1970-01-01T00:00:00.000Z,Invalid Date]"],
  [new RangeError("far"), '"RangeError: far"'],
  ["\x1b[2J\x9b", '"\\u001b[2J\\x9b"'],
  ["x".repeat(98), `"${"x".repeat(98)}"`],
  ["x".repeat(99), `"${"x".repeat(98)}…`],
  [`x${"😀".repeat(60)}`, `"x${"😀".repeat(48)}…`],
  [1n << 10_000_000n, "a huge BigInt"],
])("a value is shown much as JSON would show it (%#)", (value, shown) => {
  expect(previewValue(value)).toBe(shown);
});

test("it reads only the items that it shows", () => {
  const read = [];
  const endless = new Proxy(new Array(2 ** 32 - 1), {
    get: (target, key) => (/^\d+$/.test(String(key)) ? read.push(key) && 1000 : target[key]),
  });
  const later = {
    get() {
      return read.push("later");
    },
    enumerable: true,
  };
  expect(previewValue(Object.defineProperty({ endless }, "later", later))).toBe(
    `{"endless":[${"1000,".repeat(17)}10…`,
  );
  expect(read).toEqual(Array.from({ length: 18 }, (_, index) => String(index)));
});

test("it goes only as deep as it shows", () => {
  let depth = 0;
  const bottomless = () => ({
    get next() {
      depth++;
      return bottomless();
    },
  });
  expect(previewValue(bottomless())).toHaveLength(100);
  expect(depth).toBe(Math.floor(100 / '{"next":'.length));
});

test("a cycle, or a getter that throws, ends the preview and no more", () => {
  const cycle = [];
  cycle.push(cycle);
  expect(previewValue(cycle)).toBe(`${"[".repeat(99)}…`);
  expect(
    previewValue({
      get bad() {
        throw new Error("no");
      },
    }),
  ).toBe('{"bad":…');
});

test("any value gives at most 100 characters, none of them a control", () => {
  const anything = fc.anything({
    withBigInt: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    withDate: true,
    withNullPrototype: true,
    stringUnit: "binary",
  });
  fc.assert(fc.property(anything, (value) => void expect(previewValue(value)).toMatch(/^\P{Cc}{1,100}$/u)));
});
