import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeFrameLines, parseFrameLine, stripChecksum } from "../../../core/codec/ndjson/frame-line.ts";
import { toCells } from "../../../core/recording/frame.ts";
import { START_US } from "../../support/frames.ts";
import { cellValues } from "../../support/values.ts";

const lineOf = (values, cols, recording) =>
  Buffer.from(
    encodeFrameLines([{ seq: 7, timeUs: START_US + 10_000, cells: toCells(values) }], cols, recording),
  );

test("a frame is one line with the keys that existing recorders use", () => {
  expect(lineOf([0, 3, 65535, 10], 2).toString()).toBe(
    '{"seq":7,"dateTime":"2026-01-05T10:00:00.010Z","pressureMatrix":[[0,3],[65535,10]]}\n',
  );
});

test("any finite double survives, negative zero included", () => {
  fc.assert(
    fc.property(cellValues(6), fc.constantFrom(1, 2, 6), (values, cols) => {
      const { frame, size } = parseFrameLine(
        stripChecksum(lineOf(values, cols, "r1").subarray(0, -1), "r1").text,
      );
      expect([...frame.cells]).toEqual(values);
      expect(size).toEqual({ rows: 6 / cols, cols });
    }),
    { numRuns: 500, examples: [[[-0, -1.2345678901234567e-6, 5e-324, 2 ** 31, -(2 ** 31), 0.1], 1]] },
  );
});

test("a changed digit fails the line's checksum", () => {
  const line = Buffer.from(lineOf([123, 4], 2, "r1").toString().replace("123", "124").trim());
  expect(() => stripChecksum(line, "r1")).toThrow("does not match its checksum");
});

test.each([
  ["[[1,2],[3]]", "pressureMatrix[1]: must be a row of 2 numbers"],
  ['[[1,"2"]]', "pressureMatrix[0][1]: not a number"],
  ["[[1e999]]", "pressureMatrix[0][0]: not a number"],
  ["[]", "must be rows of numbers"],
])("the matrix %s is refused with its path", (matrix, message) => {
  const line = `{"seq":0,"dateTime":"2026-01-05T10:00:00Z","pressureMatrix":${matrix}}`;
  expect(() => parseFrameLine(line)).toThrow(message);
});

test("a line of another recording fails its checksum", () => {
  expect(() => stripChecksum(lineOf([1, 2], 2, "r1").subarray(0, -1), "r2")).toThrow("does not match");
});
