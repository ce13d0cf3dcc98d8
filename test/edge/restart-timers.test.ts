/** A real gateway and spool under a sleeper who lies still, restarted in simulated time. */
import { expect, test } from "vitest";
import { toCells } from "../../core/recording/frame.ts";
import { findEvents } from "../../core/summary/events.ts";
import { Summaries } from "../../core/summary/summaries.ts";
import { Gateway } from "../../edge/gateway.ts";
import { SpoolArchive } from "../../edge/spool/spool-archive.ts";
import { START_US, seqs } from "../support/frames.ts";
import { recordingLog } from "../support/log.ts";
import { MemoryFolder } from "../support/memory-folder.ts";
import { seededRandom } from "../support/random.ts";

const DAY_S = 86_400;
const lying = (row, value = 100) => seqs(0, 36).map((at) => (Math.floor(at / 6) === row ? value : 0));
const [BACK, SIDE, NOBODY] = [lying(1), lying(4), lying(0, 0)];

class Bed {
  nowS = 0;
  clock = { boot: 0, bootS: -100, errorS: 0, synced: true };
  folder = new MemoryFolder();
  log = recordingLog();
  /** As the gateway published them. */
  events = [];
  #starts = 0;

  async start(options = {}) {
    const { clock } = this;
    const id = (++this.#starts).toString(16).padStart(16, "0");
    const publish = (topic, payload) => {
      if (topic.endsWith("/event")) this.events.push(JSON.parse(Buffer.from(payload).toString()));
    };
    this.gateway = await Gateway.start({
      device: "bed1",
      softwareVersion: "0",
      summarySettings: { holdLimitS: 600 },
      mat: {
        size: options.size ?? { rows: 6, cols: 6 },
        start: (listener) => (this.send = listener),
        stop: async () => undefined,
        health: () => ({ state: "reading" }),
      },
      spool: {
        folder: this.folder,
        compression: "none",
        maxBytes: 1e9,
        minFreeBytes: 0,
        whenFull: "drop-oldest",
      },
      broker: { prefix: "matlink", codec: "plain", batchLatencyMs: 1000 },
      host: {
        clock: {
          monotonicUs: () => (this.nowS - clock.bootS) * 1e6,
          wallUs: () => START_US + (this.nowS + clock.errorS) * 1e6,
          boot: () => `boot${clock.boot}`,
          takeNtpSync: () => clock.synced,
        },
        board: { read: async () => ({}) },
        every: (_intervalMs, work) => (this.tick = work),
        lock: async () => ({ answerWith: () => undefined, release: async () => undefined }),
        newId: () => id,
        random: () => 0,
        openLink: async () => ({ start: () => undefined, stop: async () => undefined, publish }),
      },
      log: this.log,
      ...options,
    });
    return this;
  }

  /** One frame a second, all committed by the end. */
  async lie(seconds, values) {
    for (let left = seconds; left > 0; left--) {
      this.send(toCells(values), (this.nowS - this.clock.bootS) * 1e6);
      this.nowS++;
      if (left % 200 === 1) await this.tick();
    }
    await this.gateway.spool.commit();
  }

  async stop(pauseS) {
    await this.gateway.stop();
    this.nowS += pauseS;
  }

  kill(pauseS) {
    this.folder = this.folder.afterPowerCut(seededRandom(1));
    this.nowS += pauseS;
  }

  cutPower(pauseS, clock) {
    this.kill(pauseS);
    this.clock = { boot: this.clock.boot + 1, bootS: this.nowS - 20, errorS: 0, synced: false, ...clock };
  }

  get sinceS() {
    return this.gateway.status().activity.sinceRepositioningS;
  }

  get told() {
    return this.events.map(({ type }) => type);
  }

  /** What a reader finds in the stored frames, as a sink does. */
  async replayed(question = {}) {
    const summaries = new Summaries(await SpoolArchive.open(this.folder, true));
    const { sinceRepositioningS: sinceS } = await summaries.summary("bed1", {});
    return { sinceS, events: (await summaries.events("bed1", question)).events.map(nameOf) };
  }
}

const nameOf = ({ time: _time, ...event }) => event;

/** Turned at 103 s, and last read at 299 s. */
async function turnedOnce() {
  const bed = await new Bed().start();
  await bed.lie(100, SIDE);
  await bed.lie(200, BACK);
  expect([bed.sinceS, bed.told]).toEqual([196, ["occupied", "repositioned"]]);
  return bed;
}

test.each([
  ["a clean stop", (bed) => bed.stop(60)],
  ["a kill", (bed) => bed.kill(60)],
  ["a power cut", (bed) => bed.cutPower(60)],
  ["a power cut, with a clock that is confirmed at once", (bed) => bed.cutPower(60, { synced: true })],
])("after %s the timers carry on, and the hold limit is told on time", async (_, interrupt) => {
  const bed = await turnedOnce();
  await interrupt(bed);
  await bed.start();
  await bed.lie(10, BACK);
  expect(bed.sinceS).toBe(266);
  await bed.lie(400, BACK);
  expect(bed.told).toEqual(["occupied", "repositioned", "pressure-held"]);
  expect(bed.events[2]).toMatchObject({
    heldS: 600,
    time: new Date(START_US / 1000 + 703_000).toISOString(),
  });
  expect(await bed.replayed()).toEqual({ sinceS: bed.sinceS, events: bed.events.map(nameOf) });
  expect((await bed.replayed({ fromUs: START_US + 700e6 })).events).toEqual([nameOf(bed.events[2])]);
});

test.each([
  ["an hour slow", -3600, 60, 205, 276],
  ["back in 1970", -START_US / 1e6 + 1000, 60, 205, 276],
  ["a year fast", 365 * DAY_S, 60, 205, 276],
  ["three hours fast", 3 * 3600, 60, 8, 276],
  ["slow, which hides a pause of a day", -2 * DAY_S, DAY_S, 205, 18],
])(
  "after a power cut, with a clock that is %s until NTP sets it",
  async (_, errorS, pauseS, beforeS, afterS) => {
    const bed = await turnedOnce();
    bed.cutPower(pauseS, { errorS });
    await bed.start();
    await bed.lie(10, BACK);
    expect(bed.sinceS).toBe(beforeS);
    Object.assign(bed.clock, { errorS: 0, synced: true });
    await bed.tick();
    await bed.lie(1, BACK);
    await bed.lie(9, BACK);
    expect(bed.sinceS).toBe(afterS);
    expect((await bed.replayed()).sinceS).toBe(afterS);
  },
);

test.each([
  ["another posture", {}, SIDE, 60],
  ["half the weight", {}, lying(1, 50), 60],
  ["a pause of an hour", {}, BACK, 3600],
  ["another calibration", { calibrationConfiguration: { contactThreshold: 1 } }, BACK, 60],
  [
    "another size",
    { size: { rows: 12, cols: 6 } },
    seqs(0, 72).map((at) => (at >= 12 && at < 24 ? 50 : 0)),
    60,
  ],
])("the timers start again with %s", async (_, options, values, pauseS) => {
  const bed = await turnedOnce();
  await bed.stop(pauseS);
  await bed.start(options);
  await bed.lie(500, values);
  expect([bed.sinceS, bed.told]).toEqual([498, ["occupied", "repositioned", "occupied"]]);
  expect(await bed.replayed()).toEqual({ sinceS: 498, events: bed.events.map(nameOf) });
});

test.each(["before", "after"])(
  "the timers start again if the bed was empty just %s the restart",
  async (when) => {
    const bed = await turnedOnce();
    if (when === "before") await bed.lie(3, NOBODY);
    await bed.stop(5);
    await bed.start();
    if (when === "after") await bed.lie(3, NOBODY);
    await bed.lie(10, BACK);
    expect([bed.sinceS, (await bed.replayed()).sinceS]).toEqual([8, 8]);
  },
);

test("the timers reach back through hours and many restarts, and an alarm stays on without being told again", async () => {
  const bed = await turnedOnce();
  await bed.lie(5000, BACK);
  for (const seconds of [1, 30, 0, 2100, 1, 5]) {
    await bed.stop(10);
    await bed.start();
    await bed.lie(seconds, BACK);
  }
  expect(bed.gateway.status().activity).toMatchObject({
    sinceRepositioningS: bed.nowS - 104,
    pressureHeld: true,
  });
  await bed.lie(10, SIDE);
  const events = bed.events.filter(({ type }) => !type.startsWith("mat-"));
  expect(events.map(({ type }) => type)).toEqual([
    "occupied",
    "repositioned",
    "pressure-held",
    "repositioned",
  ]);
  expect((await bed.replayed({ fromUs: START_US + 7000e6 })).events).toEqual([nameOf(events[3])]);
});

test("events that are asked of the later recording alone still know the earlier one", async () => {
  const bed = await turnedOnce();
  await bed.stop(5);
  await bed.start();
  await bed.lie(410, BACK);
  const archive = await SpoolArchive.open(bed.folder, true);
  const later = (await archive.outlines("bed1")).slice(1);
  const { events } = await findEvents(archive, later, await archive.anchors(), {}, {});
  expect(events).toEqual([{ ...bed.events[2], type: "pressure-held" }]);
});

test("a spool that does not answer holds the events back for a while, and no frame", async () => {
  const bed = await turnedOnce();
  await bed.stop(5);
  await bed.start();
  bed.folder.before = (operation) => (operation === "open" ? new Promise(() => {}) : undefined);
  for (const _ of seqs(0, 20)) {
    bed.send(toCells(BACK), (bed.nowS++ - bed.clock.bootS) * 1e6);
    void bed.tick();
  }
  await bed.gateway.spool.commit();
  await bed.gateway.spool.commit();
  expect([bed.sinceS, bed.gateway.spool.recording.end]).toEqual([18, 20]);
});
