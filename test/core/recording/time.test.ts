import fc from "fast-check";
import { expect, test } from "vitest";
import { formatTime, parseTime } from "../../../core/recording/time.ts";

const TEN_US = Date.UTC(2026, 0, 5, 10) * 1000;

test.each([
  ["2026-01-05T10:00:00Z", 0],
  ["2026-01-05t10:00z", 0],
  ["2026-01-05 11:00:00.010+01:00", 10_000],
  ["2026-01-05T11:00:00 01:00", 0],
  ["2026-01-05T05:00:00-05", 0],
  ["2026-01-05T10:00:00.1234567Z", 123_456],
])("reads %s", (text, afterUs) => expect(parseTime(text)).toBe(TEN_US + afterUs));

test("a time with no zone is local", () => {
  expect(parseTime("2026-01-05")).toBe(new Date(2026, 0, 5).getTime() * 1000);
});

test.each(["", "yesterday", "05/01/2026", "2026-02-30T00:00Z", "2026-01-05T25:00Z", "9999-01-01T00:00Z"])(
  "refuses %j",
  (text) => expect(parseTime(text)).toBeUndefined(),
);

test("every time survives being written and read", () => {
  expect(formatTime(TEN_US + 10_000)).toBe("2026-01-05T10:00:00.010Z");
  fc.assert(
    fc.property(fc.maxSafeInteger(), (timeUs) => void expect(parseTime(formatTime(timeUs))).toBe(timeUs)),
  );
});
