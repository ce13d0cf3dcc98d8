import { expect, test } from "vitest";
import { withStretchesBetween } from "../../../core/summary/blocks.ts";
import { collect } from "../../support/frames.ts";

test.each([
  ["no parts", [], "0-100"],
  [
    "parts at both ends",
    [
      [0, 10],
      [90, 100],
    ],
    "[0-10] 10-90 [90-100]",
  ],
  [
    "parts that touch",
    [
      [10, 20],
      [20, 30],
    ],
    "0-10 [10-20] [20-30] 30-100",
  ],
  ["a part that reaches past the end", [[90, 120]], "0-90 [90-120]"],
  [
    "the same part twice",
    [
      [10, 20],
      [10, 20],
    ],
    "0-10 [10-20] 20-100",
  ],
])("each frame of a range comes once, with %s", async (_, ranges, expected) => {
  const found = await collect(
    withStretchesBetween(
      [0, 100],
      ranges.map((range) => ({ range })),
    ),
  );
  expect(found.map(({ range, part }) => (part ? `[${range.join("-")}]` : range.join("-"))).join(" ")).toBe(
    expected,
  );
});
