import { expect, test } from "vitest";
import { FrameTimestamper } from "../../device/serial/frame-timestamper.ts";

test("frames that come in one read are spread back at the mat's pace", () => {
  const timestamper = new FrameTimestamper();
  for (let frame = 0; frame < 10; frame++)
    expect(timestamper.stamp(1, frame * 10_000)).toEqual([frame * 10_000]);
  expect(timestamper.stamp(3, 120_000)).toEqual([100_000, 110_000, 120_000]);
  expect(timestamper.stamp(2, 60_000_000)).toEqual([59_990_000, 60_000_000]);
});

test("times rise even when reads share a microsecond", () => {
  const timestamper = new FrameTimestamper();
  const times = [5, 5, 5].flatMap((count) => timestamper.stamp(count, 1_000_000));
  expect(times.every((timeUs, index) => index === 0 || timeUs > times[index - 1])).toBe(true);
});
