import fc from "fast-check";
import { expect, test } from "vitest";
import { intersect, subtract, union } from "../../core/ranges.ts";
import { seqs } from "../support/frames.ts";

const sets = fc.array(fc.tuple(fc.nat(60), fc.nat(12)).map(([start, length]) => [start, start + length]));
const members = (ranges) =>
  seqs(0, 80).filter((seq) => ranges.some(([start, end]) => seq >= start && seq < end));

test("union, subtract and intersect agree with plain sets, and leave ranges sorted and apart", () => {
  fc.assert(
    fc.property(sets, sets, (a, b) => {
      const [inA, inB] = [members(a), members(b)];
      const cases = [
        [union(a, b), members([...a, ...b])],
        [subtract(union(a), union(b)), inA.filter((seq) => !inB.includes(seq))],
        [intersect(union(a), union(b)), inA.filter((seq) => inB.includes(seq))],
      ];
      for (const [ranges, expected] of cases) {
        expect(members(ranges)).toEqual(expected);
        const edges = ranges.flat();
        expect(edges.every((edge, index) => index === 0 || edge > edges[index - 1])).toBe(true);
      }
    }),
  );
});

test("a range may have no end", () => {
  expect(
    subtract(
      [[5, Infinity]],
      [
        [0, 7],
        [9, 10],
      ],
    ),
  ).toEqual([
    [7, 9],
    [10, Infinity],
  ]);
  expect(subtract([[5, Infinity]], [[6, Infinity]])).toEqual([[5, 6]]);
});
