import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeLoss, encodeJson, nestsDeeperThan } from "../../../core/wire/messages.ts";

const depthOf = (value) =>
  typeof value === "object" && value ? 1 + Math.max(0, ...Object.values(value).map(depthOf)) : 0;

test("the depth of JSON is told from its bytes, whatever its strings hold", () => {
  const stringUnit = fc.constantFrom(...'[]{}"\\é');
  fc.assert(
    fc.property(fc.jsonValue({ stringUnit }), (value) => {
      const deeperThan = (depth) => nestsDeeperThan(encodeJson(value), depth);
      expect([deeperThan(depthOf(value) - 1), deeperThan(depthOf(value))]).toEqual([true, false]);
    }),
  );
});

test("a deep message is refused before it is parsed", () => {
  expect(() => decodeLoss(Buffer.from("[".repeat(33)))).toThrow("loss: nested more than 32 deep");
});
