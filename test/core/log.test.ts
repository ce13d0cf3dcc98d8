import { expect, test } from "vitest";
import { ThrottledWarning } from "../../core/log.ts";
import { previewBytes } from "../../core/preview.ts";
import { recordingLog } from "../support/log.ts";

test("a recurring warning is written once a minute, with the number held back", () => {
  const log = recordingLog();
  let nowMs = 0;
  const warning = new ThrottledWarning(log, () => nowMs);
  for (; nowMs <= 60_000; nowMs += 10) warning.warn(() => "noise");
  expect(log.lines).toEqual(["noise", "noise (5999 more since the last report)"]);
});

test("a preview is short and cannot drive a terminal", () => {
  expect(previewBytes(Buffer.from("1,2\r"))).toBe('"1,2\\x0d"');
  expect(previewBytes(Buffer.from("7".repeat(1e6)))).toBe(`"${"7".repeat(60)}…"`);
  expect(previewBytes(Buffer.from("\x1b[2J"))).toBe("1B 5B 32 4A");
});
