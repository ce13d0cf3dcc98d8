import { expect, test } from "vitest";
import { TrueTimes } from "../../../core/recording/clock-correction.ts";
import { START_US } from "../../support/frames.ts";

const HOUR_US = 3600e6;
const DAY_US = 24 * HOUR_US;

/** Made at that hour of the boot, and that far from the truth. */
const at = (hour, errorUs = 0, more = {}) => ({
  boot: "boot",
  monotonicUs: hour * HOUR_US,
  wallUs: START_US + hour * HOUR_US + errorUs,
  confirmed: true,
  ...more,
});
const unconfirmed = (hour, errorUs) => at(hour, errorUs, { confirmed: false });
const hourly = (from, to, errorUs = 0) => Array.from({ length: to - from }, (_, n) => at(from + n, errorUs));
const timesOf = (anchors) => new TrueTimes(anchors.map((anchor) => ({ device: "bed1", anchor })));

/** Of a frame stamped under each anchor, half an hour after it. It must not matter how the anchors are listed. */
function errorsUs(stamped, loose = []) {
  const all = [...stamped, ...loose];
  const [errors, ...others] = [all, all.toReversed(), [...loose, ...all]].map(timesOf).map((times) =>
    stamped.map((anchor) => {
      const steadyUs = anchor.monotonicUs + HOUR_US / 2;
      const trueUs = times.under("bed1", anchor)(steadyUs);
      for (const clock of stamped) {
        const block = { earliestUs: steadyUs - HOUR_US, latestUs: steadyUs };
        const span = times.spanOfPartial(block, { device: "bed1", clock }, { slack: true });
        expect(span.earliestUs <= trueUs && trueUs <= span.latestUs).toBe(true);
      }
      return trueUs - steadyUs - START_US;
    }),
  );
  expect(others).toEqual([errors, errors]);
  return errors;
}

const OUT = [400 * DAY_US, -400 * DAY_US, 120e6, -120e6];

test.each(OUT)("a loose anchor that is %d µs out moves no confirmed frame, wherever it comes", (outUs) => {
  for (const source of [undefined, "ntp", "sink", "system"]) {
    for (const hour of [0, 9.9, 10, 10.1, 11.5, 20]) {
      const stray = [at(hour, outUs, { source })];
      expect(errorsUs(hourly(10, 13), stray)).toEqual([0, 0, 0]);
      expect(errorsUs([unconfirmed(9.99, 0), at(10, 0, { source: "system" })], stray)).toEqual([0, 0]);
      if (hour > 0) expect(errorsUs([at(10)], stray)).toEqual([0]);
    }
  }
});

test.each(OUT)("however many later anchors are %d µs out, earlier frames stay", (outUs) => {
  expect(errorsUs([unconfirmed(0, -DAY_US), at(1)], hourly(2, 99, outUs))).toEqual([0, 0]);
});

test.each(OUT)("frames under a stray that is %d µs out are timed by the monotonic clock", (outUs) => {
  const around = [unconfirmed(0, -DAY_US), ...hourly(1, 4), at(4, outUs), unconfirmed(5, 2 * DAY_US)];
  const putRight = [at(0), ...hourly(1, 9, outUs), at(9)];
  const brieferThanTheRight = [...hourly(0, 9), ...hourly(9, 12, outUs)];
  for (const anchors of [around, putRight, brieferThanTheRight])
    expect(new Set(errorsUs(anchors))).toEqual(new Set([0]));
});

test("one anchor that held for hours keeps the frames of a stray from running backwards", () => {
  expect(errorsUs([at(0), at(3, -400 * DAY_US)])).toEqual([0, 0]);
});

test.each(OUT)("a first anchor that is %d µs out keeps its own frames, and takes no others", (outUs) => {
  expect(errorsUs([at(0, outUs), unconfirmed(0.99, 0), ...hourly(1, 3)])).toEqual([outUs, 0, 0, 0]);
});

test("a right time that lasts a day stands against months of a wrong one, and against its return", () => {
  const loose = [at(0, DAY_US), at(2000, DAY_US), ...hourly(2002, 2027)];
  expect(errorsUs([at(2001)], loose)).toEqual([0]);
  expect(errorsUs([at(1), at(50)], [at(0, DAY_US), at(51, DAY_US)])).toEqual([0, 0]);
});

test("where two times stand, a partial far from the change has one time under any header", () => {
  const anchors = [at(0, DAY_US), ...hourly(1, 100)];
  const block = { earliestUs: 50 * HOUR_US, latestUs: 51 * HOUR_US };
  for (const slack of [false, true]) {
    const span = timesOf(anchors).spanOfPartial(block, { device: "bed1", clock: anchors[0] }, { slack });
    expect(span.latestUs - START_US - block.latestUs).toBe(slack ? 10_000 : 0);
  }
});

test("another boot or device corrects nothing, and a header that is not listed yet still counts", () => {
  const own = unconfirmed(0, -DAY_US);
  expect(errorsUs([own], [at(1, 0, { boot: "other" })])).toEqual([-DAY_US]);
  expect(timesOf([at(1)]).under("bed2", own)(0)).toBe(START_US - DAY_US);
  expect(timesOf([own]).under("bed1", at(1))(0)).toBe(START_US);
});

test("3,000 recordings look at a year's anchors a few times each, and not at all of them", () => {
  let looks = 0;
  const anchors = Array.from({ length: 8760 }, (_, hour) => {
    const { monotonicUs, ...rest } = at(hour, 0, { boot: `boot${hour % 12}` });
    const anchor = Object.defineProperty(rest, "monotonicUs", { get: () => ++looks && monotonicUs });
    return { device: "bed1", anchor };
  });
  for (const { anchor } of anchors.slice(0, 3000)) new TrueTimes(anchors).under("bed1", anchor)(0);
  expect(looks).toBeLessThan(20 * 8760 + 60 * 3000);
});
