import { expect, test } from "vitest";
import { START_US } from "../support/frames.ts";
import { World } from "../support/world.ts";

const DAY_MS = 86_400_000;
const HOUR_MS = 3_600_000;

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
