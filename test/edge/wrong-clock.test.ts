import * as v from "valibot";
import { expect, test } from "vitest";
import { clockAnchorSchema } from "../../core/recording/clock.ts";
import { formatTime } from "../../core/recording/time.ts";
import { START_US } from "../support/frames.ts";
import { World } from "../support/world.ts";
import { WrongSinkWorld } from "../support/wrong-sink-world.ts";

const DAY_MS = 86_400_000;
const HOUR_MS = 3_600_000;
const YEAR_MS = 365 * DAY_MS;
const ALL_RIGHT = [{ ms: 0, confirmed: true }];

/** For each frame at the sink, how far its time is from the truth. The spool must agree. */
async function errorsMs(world) {
  await world.drain();
  await world.stop();
  const frames = await world.framesAt("sink");
  const times = (list) => list.map(({ timeUs, timeConfirmed }) => [timeUs, timeConfirmed]);
  expect(times(await world.framesAt("spool"))).toEqual(times(frames));
  expect(frames).toHaveLength(world.recordings.flatMap(({ trueMs }) => trueMs).length);
  const trueMsOf = ({ recording, seq }) => world.recordings.find(({ id }) => id === recording).trueMs[seq];
  return frames.map((frame) => ({
    ms: (frame.timeUs - START_US) / 1000 - trueMsOf(frame),
    confirmed: frame.timeConfirmed,
  }));
}

const distinct = (items) =>
  [...new Set(items.map((item) => JSON.stringify(item)))].map((text) => JSON.parse(text));

async function bootedWrong(wallErrorMs, online) {
  const world = new World();
  world.clock.wallErrorMs = wallErrorMs;
  world.online = online;
  await world.boot();
  await world.run(5000);
  return world;
}

test.each([
  ["forwards", -3 * DAY_MS, false],
  ["back", 2 * HOUR_MS, false],
  ["forwards after the frames were delivered", -3 * DAY_MS, true],
])("when NTP steps the clock %s, earlier frames get their true times", async (_, wallErrorMs, online) => {
  const world = await bootedWrong(wallErrorMs, online);
  world.clock.wallErrorMs = 0;
  world.online = true;
  await world.run(5000);
  expect(distinct(await errorsMs(world))).toEqual([{ ms: 0, confirmed: true }]);
});

test("a step reaches the sink though the mat has gone silent", async () => {
  const world = await bootedWrong(-DAY_MS, true);
  world.clock.wallErrorMs = 0;
  expect(distinct(await errorsMs(world))).toEqual([{ ms: 0, confirmed: true }]);
});

test("an earlier recording of the same boot is corrected too", async () => {
  const world = await bootedWrong(-DAY_MS, false);
  await world.stop();
  world.clock.wallErrorMs = 0;
  world.online = true;
  await world.boot();
  await world.run(3000);
  expect(distinct(await errorsMs(world))).toEqual([{ ms: 0, confirmed: true }]);
});

test("a boot whose clock was never confirmed keeps its spacing and is marked", async () => {
  const world = await bootedWrong(-DAY_MS, true);
  await world.gateway.spool.commit();
  world.powerCut();
  world.clock.wallErrorMs = 0;
  await world.boot();
  await world.run(3000);
  expect(distinct(await errorsMs(world))).toEqual([
    { ms: -DAY_MS, confirmed: false },
    { ms: 0, confirmed: true },
  ]);
});

test("NTP confirms the clock of a gateway that has no sink", async () => {
  const world = await bootedWrong(-DAY_MS, false);
  Object.assign(world.clock, { wallErrorMs: 0, ntpSynced: true });
  await world.run(1000);
  await world.stop();
  expect((await world.framesAt("spool"))[0]).toMatchObject({ timeUs: START_US, timeConfirmed: true });
});

test("a confirmed clock that someone then sets wrong disturbs no frame", async () => {
  const world = await bootedWrong(0, true);
  world.clock.wallErrorMs = -HOUR_MS;
  await world.run(5000);
  expect(distinct(await errorsMs(world))).toEqual([{ ms: 0, confirmed: true }]);
});

test.each([50e-6, -50e-6, 8e-6])("a drift of %d over 48 hours offline does not accumulate", async (drift) => {
  const world = new World({ framesPerTick: 1 });
  world.clock.drift = drift;
  await world.boot();
  await world.run(3000);
  world.online = false;
  await world.run(48 * HOUR_MS, { stepMs: 300_000 });
  // The sink answers first, and NTP steps the clock a moment later.
  world.online = true;
  await world.run(3000);
  world.clock.wallErrorMs = -Math.round(world.nowMs * drift);
  await world.run(3000);
  const errors = await errorsMs(world);
  expect(Math.abs(world.clock.wallErrorMs)).toBeGreaterThan(1300);
  expect(Math.max(...errors.map(({ ms }) => Math.abs(ms)))).toBeLessThan(2);
});

test.each([100e-6, -100e-6])("with a sink and no NTP, a drift of %d stays near a second", async (drift) => {
  const world = new World({ framesPerTick: 1 });
  world.clock.drift = drift;
  await world.boot();
  await world.run(48 * HOUR_MS, { stepMs: 120_000 });
  expect(Math.max(...(await errorsMs(world)).map(({ ms }) => Math.abs(ms)))).toBeLessThan(1100);
});

test("a clock that is stepped away and then nearly back leaves the spacing even", async () => {
  const world = await bootedWrong(0, true);
  for (const wallErrorMs of [HOUR_MS, -18]) {
    world.clock.wallErrorMs = wallErrorMs;
    await world.run(2000);
  }
  const errors = (await errorsMs(world)).map(({ ms }) => ms);
  expect(Math.max(...errors.slice(1).map((ms, index) => Math.abs(ms - errors[index])))).toBeLessThan(0.1);
});

async function booted({ sinkErrorMs = 0, ...clock } = {}) {
  const world = new WrongSinkWorld({ framesPerTick: 1 });
  Object.assign(world.clock, clock);
  world.sinkErrorMs = sinkErrorMs;
  return world.boot();
}

const pass = (world, durationMs) => world.run(durationMs, { stepMs: 1000 * Math.ceil(durationMs / 20_000) });
const gatewayErrorMs = (world) => (world.gateway.nowUs() - START_US) / 1000 - world.nowMs;
const errorIn = (year) => Date.UTC(year, 0) - START_US / 1000;

test.each([-30 * DAY_MS, -3000, 3000, 40 * YEAR_MS, ...[1901, 1970, 2106, 2165, 2262, 9999].map(errorIn)])(
  "a sink corrects a clock that is %d ms out, from the first frame",
  async (wallErrorMs) => {
    const world = await booted({ wallErrorMs });
    await pass(world, 15_000);
    expect(gatewayErrorMs(world)).toBe(0);
    const anchors = (await world.store.anchors("bed1")).map(({ anchor }) =>
      v.parse(clockAnchorSchema, anchor),
    );
    expect(anchors).toMatchObject([{ confirmed: false }, { confirmed: true, source: "sink" }]);
    expect(distinct(await errorsMs(world))).toEqual(ALL_RIGHT);
  },
);

test.each([1901, 2165, 9999])(
  "a step to the year %d disturbs no frame of an unconfirmed clock",
  async (year) => {
    const world = await bootedWrong(0, false);
    world.clock.wallErrorMs = errorIn(year);
    await world.run(2000);
    await world.stop();
    await world.boot();
    await world.run(1000);
    await world.stop();
    const times = (await world.framesAt("spool")).map(({ timeUs }) => (timeUs - START_US) / 1000);
    expect(times).toEqual(world.recordings.flatMap(({ trueMs }) => trueMs));
  },
);

test.each([YEAR_MS, -120_000, 3000])("NTP wins over a sink that is %d ms out", async (sinkErrorMs) => {
  const world = await booted({ wallErrorMs: -30 * DAY_MS, sinkErrorMs });
  await pass(world, 15_000);
  expect(gatewayErrorMs(world)).toBe(sinkErrorMs);
  Object.assign(world.clock, { wallErrorMs: 0, ntpSynced: true });
  await pass(world, 2000);
  world.clock.ntpSynced = false;
  await pass(world, 90_000);
  expect(gatewayErrorMs(world)).toBe(0);
  // A new start knows nothing of NTP, and follows the sink. Readers do not.
  await world.stop();
  await world.boot();
  await pass(world, 15_000);
  expect(distinct(await errorsMs(world))).toEqual(ALL_RIGHT);
});

test("NTP that lasts overrules a gateway and a sink that were wrong together", async () => {
  const world = await booted({ wallErrorMs: -DAY_MS, sinkErrorMs: -DAY_MS });
  await pass(world, 5000);
  Object.assign(world.clock, { wallErrorMs: 0, ntpSynced: true });
  await pass(world, 1.5 * HOUR_MS);
  expect(distinct(await errorsMs(world))).toEqual(ALL_RIGHT);
});

test.each([YEAR_MS, -YEAR_MS, 5000])(
  "a right clock with no NTP gets its times back from a sink that was %d ms out",
  async (sinkErrorMs) => {
    const world = await booted({ sinkErrorMs });
    await pass(world, 600_000);
    world.sinkErrorMs = 0;
    await pass(world, 15_000);
    expect(distinct(await errorsMs(world))).toEqual(ALL_RIGHT);
  },
);

test.each([YEAR_MS, -YEAR_MS, 120_000])(
  "a sink that jumps by %d ms for days moves no frame of a clock that it had agreed with",
  async (sinkErrorMs) => {
    const world = await booted();
    await pass(world, 5000);
    world.sinkErrorMs = sinkErrorMs;
    await pass(world, 5 * DAY_MS);
    expect(gatewayErrorMs(world)).toBe(0);
    expect(distinct(await errorsMs(world))).toEqual(ALL_RIGHT);
  },
);

const FAULTS = {
  "NTP steps the clock": [{ ntpSynced: true }, (world, ms) => (world.clock.wallErrorMs = ms)],
  "the gateway and the sink step": [{}, (world, ms) => (world.clock.wallErrorMs = world.sinkErrorMs = ms)],
  "the sink that set the time steps": [
    { wallErrorMs: -30 * DAY_MS },
    (world, ms) => (world.sinkErrorMs = ms),
  ],
};
const FAULT_CASES = Object.keys(FAULTS).flatMap((name) => [400 * DAY_MS, -300_000].map((ms) => [name, ms]));

test.each(FAULT_CASES)("when %s by %d ms, all frames keep their times", async (name, errorMs) => {
  const [clock, setError] = FAULTS[name];
  const world = await booted(clock);
  await pass(world, 15_000);
  setError(world, errorMs);
  await pass(world, 40_000);
  expect(gatewayErrorMs(world)).toBe(errorMs);
  expect(distinct(await errorsMs(world))).toEqual(ALL_RIGHT);
});

test.each(FAULT_CASES)(
  "when %s by %d ms for hours and then back, all times are right",
  async (name, errorMs) => {
    const [clock, setError] = FAULTS[name];
    const world = await booted(clock);
    await pass(world, 15_000);
    setError(world, errorMs);
    await pass(world, 3 * HOUR_MS);
    const early = (await world.framesAt("sink")).slice(0, 15).map(({ timeUs }) => (timeUs - START_US) / 1000);
    expect(early).toEqual(world.made.trueMs.slice(0, 15));
    setError(world, 0);
    await pass(world, 45_000);
    expect(distinct(await errorsMs(world))).toEqual(ALL_RIGHT);
  },
);

test.each([400 * DAY_MS, -400 * DAY_MS])(
  "where two times %d ms apart both stand, a summary of each counts the frames that an export gives",
  async (errorMs) => {
    const world = new World({ framesPerTick: 500, batchFrames: 1000 });
    world.clock.ntpSynced = true;
    await world.boot();
    const { spool, summaries } = world.gateway;
    await world.run(5000, { stepMs: 1000 });
    const wallUs = START_US + (5000 + errorMs) * 1000;
    spool.setClock({ boot: "boot0", monotonicUs: 5e6, wallUs, confirmed: true });
    await world.run(5000, { stepMs: 1000 });
    await world.drain();
    const frames = await world.framesAt("sink");
    for (const fromUs of [START_US, wallUs]) {
      const toUs = fromUs + 60e6;
      const times = frames.map(({ timeUs }) => timeUs).filter((timeUs) => timeUs >= fromUs && timeUs < toUs);
      expect(times).toHaveLength(2500);
      const [from, to] = [times[0], times.at(-1)].map(formatTime);
      expect(await summaries.summary("bed1", { fromUs, toUs })).toMatchObject({ frames: 2500, from, to });
    }
  },
);

test("after a restart with no sink, a corrected gateway's now is still the time of its frames", async () => {
  const world = new World({ framesPerTick: 1 });
  world.clock.wallErrorMs = -30 * 86_400_000;
  await (await world.boot()).run(20_000);
  world.online = false;
  for (const _ of [1, 2]) {
    await world.stop();
    await (await world.boot()).run(1000);
    expect(Math.abs(world.gateway.nowUs() - world.sinkWallUs)).toBeLessThan(1e6);
  }
});
