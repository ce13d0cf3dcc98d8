import { expect, test } from "vitest";
import { FramePacer } from "../../device/serial/frame-timestamper.ts";

test("frames that come in one read are spread back at the mat's pace", () => {
  const pacer = new FramePacer();
  for (let frame = 0; frame < 10; frame++) expect(pacer.stamp(1, frame * 10_000)).toEqual([frame * 10_000]);
  expect(pacer.stamp(3, 120_000)).toEqual([100_000, 110_000, 120_000]);
  expect(pacer.stamp(2, 60_000_000)).toEqual([59_990_000, 60_000_000]);
});

test("times rise even when reads share a microsecond", () => {
  const pacer = new FramePacer();
  const times = [5, 5, 5].flatMap((count) => pacer.stamp(count, 1_000_000));
  expect(times.every((timeUs, index) => index === 0 || timeUs > times[index - 1])).toBe(true);
});
