import { expect, test } from "vitest";
import { describeReport, reportOn } from "../../cli/status/status-report.ts";
import { parseStatus } from "../../core/wire/status.ts";
import { Board } from "../../edge/health/board.ts";
import { HealthWatch } from "../../edge/health/health-watch.ts";
import { respondWithHealth, respondWithMetrics } from "../../edge/health/routes.ts";
import { roomBytesOf } from "../../edge/health/space-left.ts";
import { fileTree } from "../support/file-tree.ts";
import { START_US } from "../support/frames.ts";
import { MemoryFolder } from "../support/memory-folder.ts";
import { openSpool, writeSpool } from "../support/spools.ts";

const LIMITS = { maxBytes: 1e7, minFreeBytes: 0, whenFull: "drop-oldest" };

async function watched({
  folder = new MemoryFolder(),
  boot = "boot1",
  wallAheadS = 0,
  board = {},
  ...options
} = {}) {
  const opened = await openSpool(folder, { ...LIMITS, ...options });
  const { spool, time } = opened;
  const monotonicUs = () => time.nowMs * 1000;
  const clock = { monotonicUs, wallUs: () => START_US + monotonicUs() + wallAheadS * 1e6, boot: () => boot };
  const watch = new HealthWatch(spool, LIMITS, clock, { read: async () => board });
  const pass = async (seconds, rateHz = 100) => {
    for (let second = 0; second < seconds; second++) {
      await opened.record(rateHz);
      time.nowMs += 1000 - rateHz * 10;
      watch.tick();
    }
    await spool.commit();
  };
  // The first may give up on a slow read, which then goes on.
  const expectHealth = (figures) => expect.poll(() => watch.measure()).toMatchObject(figures);
  return { ...opened, folder, watch, pass, expectHealth };
}

test.each(["gzip", "none"])(
  "the backlog's size and age follow what is acknowledged (%s)",
  async (compression) => {
    // A step of the wall clock does not age a frame.
    const { spool, pass, expectHealth } = await watched({ compression, wallAheadS: 5000 });
    await pass(20);
    const bytes = spool.catalogue.usedBytes;
    spool.recording.acknowledge([[0, 500]], 2000);
    await expectHealth({
      frameRateHz: 100,
      backlogAgeS: 15,
      backlogBytes: Math.round(bytes * 0.75),
      roomHours: Number(((1e7 - bytes * 0.75) / (bytes * 180)).toPrecision(3)),
    });
    spool.recording.acknowledge([[0, 2000]], 2000);
    await expectHealth({ backlogAgeS: 0, backlogBytes: 0 });
  },
);

test("a backlog from an earlier boot is aged by the wall clock", async () => {
  const folder = new MemoryFolder();
  await writeSpool(folder, 100);
  const description = { recording: "00000000000000bb" };
  const { pass, expectHealth } = await watched({ folder, description, boot: "boot2", wallAheadS: 7200 });
  await pass(1);
  await expectHealth({ backlogAgeS: 7201 });
});

test("the rate is of the last minute, and a mat that has stopped has no hours of room", async () => {
  const { pass, expectHealth } = await watched();
  await pass(10);
  await pass(70, 5);
  await expectHealth({ frameRateHz: 5 });
  await pass(70, 0);
  await expectHealth({ frameRateHz: 0, roomHours: undefined, syncMs: undefined, syncMaxMs: undefined });
});

test("syncs are timed, and a disk that hangs shows without holding the figures back", async () => {
  const { folder, spool, time, append, watch, expectHealth } = await watched();
  for (const tookMs of [10, 50]) {
    folder.before = (operation, name) => {
      if (operation === "sync" && /ndjson/.test(name)) time.nowMs += tookMs;
    };
    append(1);
    await spool.commit();
  }
  await expectHealth({ syncMs: 30, syncMaxMs: 50 });

  let spaceReads = 0;
  await new Promise((hung) => {
    folder.before = (operation) => (operation === "sync" ? new Promise(() => hung()) : undefined);
    append(1);
    void spool.commit();
  });
  folder.before = (operation) => (operation === "space" ? new Promise(() => spaceReads++) : undefined);
  for (const syncMaxMs of [4000, 8000]) {
    time.nowMs += 4000;
    expect(await watch.measure()).toMatchObject({ syncMaxMs });
  }
  expect(spaceReads).toBe(1);
});

test("room is bounded by the cap or by the disk's floor, and history counts as room", () => {
  const spool = { usedBytes: 3e9, backlogBytes: 1e9 };
  const disk = { freeBytes: 2e9, totalBytes: 32e9 };
  expect(roomBytesOf(spool, { maxBytes: 20e9 }, disk)).toBe(3.5e9);
  expect(roomBytesOf(spool, { maxBytes: 4e9 }, disk)).toBe(3e9);
  expect(roomBytesOf(spool, { maxBytes: 20e9, minFreeBytes: 9e9 }, disk)).toBe(0);
  expect(roomBytesOf(spool, { maxBytes: 20e9 }, { freeBytes: 0, totalBytes: 0 })).toBe(19e9);
});

test("a Pi's sensors are found by name, even if their drivers load late", async () => {
  const root = fileTree({
    "sys/class/thermal/thermal_zone0/type": "acpitz\n",
    "sys/class/thermal/thermal_zone0/temp": "1\n",
  });
  const board = new Board(root);
  expect(await board.read()).toEqual({});
  const sensors = {
    "sys/class/thermal/thermal_zone1/type": "cpu-thermal\n",
    "sys/class/thermal/thermal_zone1/temp": "48686\n",
    "sys/class/hwmon/hwmon0/name": "cpu_thermal\n",
    "sys/class/hwmon/hwmon2/name": "rpi_volt\n",
    "sys/class/hwmon/hwmon2/in0_lcrit_alarm": "1\n",
  };
  fileTree(sensors, root);
  expect(await board.read()).toEqual({ temperatureC: 48.7, underVoltage: true });
});

test("a dip of the supply is reported for ten minutes", async () => {
  const board = { underVoltage: true };
  const { time, expectHealth } = await watched({ board });
  await expectHealth({ underVoltage: true });
  board.underVoltage = false;
  time.nowMs += 599_000;
  await expectHealth({ underVoltage: true });
  time.nowMs += 2000;
  await expectHealth({ underVoltage: false });
});

const STATUS = {
  state: "online",
  timeConfirmed: true,
  mat: { state: "reading", rows: 2, cols: 3, frames: 1200, badFrames: 2 },
  spool: { bytes: 5000, backlogFrames: 7, lostFrames: 3 },
  health: {
    frameRateHz: 99.9,
    backlogBytes: 2000,
    backlogAgeS: 90,
    roomHours: 2.5,
    syncMs: 4.2,
    syncMaxMs: 31,
    memoryBytes: 75e6,
    temperatureC: 48.7,
    underVoltage: false,
  },
};
const MOMENT = { nowUs: START_US, staleAfterMs: 300_000 };
const reportWith = (health) =>
  reportOn(
    "bed1",
    parseStatus(JSON.stringify({ ...STATUS, health: { ...STATUS.health, ...health } })),
    MOMENT,
  );

test("matlink status shows the figures, and little room is no problem while the sink keeps up", () => {
  expect(describeReport(reportWith({}), MOMENT).split("\n")).toEqual([
    "bed1: healthy",
    "  Gateway   online",
    "  Mat       reading, 2×3, 99.9 Hz, 1,200 frames, 2 bad",
    "  Spool     5.0 kB, 7 frames to send, 3 lost",
    "  Backlog   2.0 kB, 1 min 30 s old, room for 2 h",
    "  Sync      4.2 ms, at most 31 ms",
    "  Board     75.0 MB of memory in use, 48.7 °C, supply good",
  ]);
});

test.each([
  [{ backlogAgeS: 601 }, "room for only 2 h"],
  [{ underVoltage: true }, "voltage"],
  [{ temperatureC: 80 }, "80 °C"],
])("%o makes a mat unhealthy", (health, words) => {
  expect(reportWith(health)).toMatchObject({ healthy: false, problems: [expect.stringContaining(words)] });
});

const serving = (status) => ({
  status: () => status,
  statusWithHealth: async () => status,
  spool: { syncMeter: { count: 4, totalMs: 18 } },
});

test("metrics are by device and in base units, and leave out what is not known", async () => {
  const response = await respondWithMetrics(
    new Map([
      ["bed1", serving(STATUS)],
      ["bed2", undefined],
    ]),
  );
  const text = await response.text();
  expect(response.headers.get("content-type")).toContain("version=0.0.4");
  expect(text.replaceAll("matlink_gateway_", "").split("\n")).toEqual(
    expect.arrayContaining([
      'mat_up{device="bed1"} 1',
      'mat_up{device="bed2"} 0',
      "# TYPE frames_total counter",
      'frames_total{device="bed1"} 1200',
      'bad_frames_total{device="bed1"} 2',
      'lost_frames{device="bed1"} 3',
      'room_seconds{device="bed1"} 9000',
      'sync_seconds_total{device="bed1"} 0.018',
      'sync_max_seconds{device="bed1"} 0.031',
      "temperature_celsius 48.7",
      "under_voltage 0",
    ]),
  );
  expect(text).not.toMatch(/broker_up|wire_lost|NaN/);
});

test.each([
  [{ ...STATUS, uplink: { state: "offline" } }, 200, "ok\n"],
  [{ ...STATUS, mat: { state: "silent" } }, 503, "a mat is silent\n"],
  [{ ...STATUS, spool: { problem: "the disk is full" } }, 503, "frames are not reaching the disk\n"],
  [undefined, 503, "starting\n"],
])("/healthz answers for every mat (%#)", async (status, code, text) => {
  const response = respondWithHealth(
    new Map([
      ["bed1", serving(STATUS)],
      ["bed2", status && serving(status)],
    ]),
  );
  expect([response.status, await response.text()]).toEqual([code, text]);
});
