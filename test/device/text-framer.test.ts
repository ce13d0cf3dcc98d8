import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { profileSchema } from "../../device/profile/profile-schema.ts";
import { Connection } from "../../device/serial/connection.ts";
import { frame } from "../support/framing.ts";

const PROFILE = { framing: "text", rows: 2, cols: 3 };
const FIRST = [1, 2, 3, 4, 5, 6];
const SECOND = [7, 8, 9, 10, 11, 12];

describe.each([1, 5, Infinity])("in reads of %d bytes", (chunkBytes) => {
  const read = (text, options) => frame(PROFILE, text, { chunkBytes, ...options });

  test.each(["\n", "\r\n", "\r", "\r\r\n"])("lines and rows both make frames, ending in %j", (end) => {
    const text = "1,2,3;4\t5  6\n7 8 9 \n10 11 12 \n\n1 2 3\n4 5 6\n\n".replaceAll("\n", end);
    expect(read(text)).toMatchObject({ frames: [FIRST, SECOND, FIRST], bad: [] });
  });

  test("decimals and negative values stay exact", () => {
    expect(read("0.1,-2,-0.00,1e3,+.5,70000\n").frames).toEqual([[0.1, -2, -0, 1000, 0.5, 70000]]);
  });

  test("a first line that may have lost its first digits is not used", () => {
    expect(read("23,2,3,4,5,6\n7,8,9,10,11,12\n", { quietStart: false })).toMatchObject({
      frames: [SECOND],
      bad: [],
    });
  });

  test("digits are never picked out of a caption, which is no fault", () => {
    expect(read("Frame 1 of 2 at 3 Hz\n1 2 3\n4 5 6\nFrame 2\n7 8 9\n10 11 12\n")).toMatchObject({
      frames: [FIRST, SECOND],
      bad: [],
    });
  });

  test("half frames are counted and skipped, even two that run together", () => {
    expect(read("1 2 3\n\n9 9 9\n1 2 3\n4 5 6\n\n1,2\n7 8 9\n10 11 12\n\n")).toMatchObject({
      frames: [SECOND],
      bad: [
        "1 rows where 2 were expected",
        "more than 2 rows with no blank line or caption between them",
        "a line of 2 values where 3 (a row) or 6 (a frame) were expected",
      ],
    });
  });

  test("a line with noise or a non-number in it is no frame", () => {
    expect(
      read("1,2,\xff3,4,5,6\n1,2,0x3,4,5,6\n1,2,nan,4,5,6\n1,2,1e999,4,5,6\n1,2,3,4,5,6\n"),
    ).toMatchObject({
      frames: [FIRST],
      bad: ["noise", "noise", "noise", "noise"],
    });
  });

  test("an endless line is counted once, and its tail is not read as a frame", () => {
    const { frames, bad, skipped } = read(`${" ".repeat(100_000)}1,2,3,4,5,6\n7,8,9,10,11,12\n`);
    expect({ frames, bad, skipped }).toEqual({
      frames: [SECOND],
      bad: ["a line longer than 1216 bytes"],
      skipped: 100_011,
    });
  });
});

test("a frame that only the next one's title ends has the time of its own rows", async () => {
  const timesUs = [];
  const ignore = () => undefined;
  const connection = new Connection(
    { drain: ignore, close: ignore },
    v.parse(profileSchema, PROFILE),
    { frames: (_, arrivalUs) => timesUs.push(arrivalUs), bad: ignore, skipped: ignore, lost: ignore },
    () => 0,
  );
  for (const timeUs of [30_000, 60_000, 90_000])
    connection.data(Buffer.from("Frame\r\n1 2 3\r\n4 5 6\r\n"), timeUs);
  await connection.close({ sendStop: false });
  expect(timesUs).toEqual([30_000, 60_000, 90_000]);
});
