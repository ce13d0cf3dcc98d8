/** On a made-up clock and port, so that every wait is exact. test/system does the same on ptys. */
import * as v from "valibot";
import { beforeEach, expect, onTestFinished, test, vi } from "vitest";
import { profileSchema } from "../../device/profile/profile-schema.ts";
import { PortError } from "../../device/serial/port.ts";
import { SerialMat } from "../../device/serial/serial-mat.ts";
import { hex } from "../support/framing.ts";
import { recordingLog } from "../support/log.ts";

const STREAMING = { framing: "binary", rows: 1, cols: 1, header: "AA", cell: "u8", checksum: "sum8" };
const POLLED = { framing: "binary", rows: 1, cols: 2, cell: "u8", poll: "41" };
const FRAME = "AA 01 AB";

const wait = (durationMs) => vi.advanceTimersByTimeAsync(durationMs);

beforeEach(() => {
  vi.useFakeTimers({ now: 0 });
  return () => vi.useRealTimers();
});

async function bench(written, { running = [] } = {}) {
  const state = { identity: "first", opens: [], writes: [], frames: [], timesMs: [], log: recordingLog() };
  const mat = new SerialMat({
    path: "/dev/mat",
    profile: v.parse(profileSchema, written),
    ports: {
      list: () => [],
      resolve: (path) => path,
      identityOf: () => state.identity,
      isRunning: (name) => running.includes(name),
    },
    async openPort(_, settings, listener) {
      if (!state.identity) throw new PortError("missing", "no such port.");
      Object.assign(state, { settings, listener }).opens.push(Date.now());
      const write = (bytes) => state.writes.push([Date.now(), Buffer.from(bytes).toString("hex")]);
      return { drain() {}, write, close: async () => {} };
    },
    monotonicUs: () => Date.now() * 1000,
    log: state.log,
  });
  mat.start((cells, timeUs) => {
    state.frames.push([...cells]);
    state.timesMs.push(timeUs / 1000);
  });
  onTestFinished(() => mat.stop());
  await wait(0);
  const send = (bytes) => state.listener.data(hex(bytes));
  async function stream(count, periodMs) {
    for (let sent = 0; sent < count; sent++) {
      await wait(periodMs);
      send(FRAME);
    }
  }
  return Object.assign(state, { mat, send, stream });
}

test("the line levels go to the port, and a mat with no commands is never written to", async () => {
  const rig = await bench({ ...STREAMING, dtr: false, rts: true });
  await wait(60_000);
  await rig.mat.stop();
  expect([rig.settings, rig.writes]).toEqual([expect.objectContaining({ dtr: false, rts: true }), []]);
});

test("start waits for the boot, goes once while frames come and again after silence, and stop ends it", async () => {
  const rig = await bench({ ...STREAMING, start: "53", stop: "58" });
  expect(rig.mat.health().problem).toContain("waiting for the mat to boot");
  await wait(2500);
  await rig.stream(1000, 10);
  await wait(3000);
  await rig.mat.stop();
  expect(rig.writes).toEqual([
    [2500, "53"],
    [15_000, "53"],
    [15_500, "58"],
  ]);
});

test("an unanswered start is repeated, never faster than the mat boots", async () => {
  const rig = await bench({ ...STREAMING, start: "53" });
  await wait(17_000);
  expect(rig.writes.map(([atMs]) => atMs)).toEqual([2500, 5000, 10_000, 16_000]);
  expect(rig.mat.health()).toMatchObject({
    state: "silent",
    problem: expect.stringContaining("does not answer its start"),
  });
});

test("a banner is discarded, one poll is outstanding, and pollMs is kept", async () => {
  const rig = await bench({ ...POLLED, pollMs: 100 });
  await wait(1000);
  rig.send("68 69");
  await wait(1500);
  for (const reply of ["01 02", "03 04"]) {
    rig.send(reply);
    await wait(100);
  }
  await wait(900);
  expect(rig.writes.map(([atMs]) => atMs)).toEqual([2500, 2600, 2700]);
  expect(rig.frames.join(" ")).toBe("1,2 3,4");
});

test("after a short reply, a surplus one and none, polling goes on in step", async () => {
  const rig = await bench({ ...POLLED, bootMs: 0 });
  for (const [index, reply] of ["09", "09 09 09", "", "01 02"].entries()) {
    while (rig.writes.length <= index) await wait(1);
    if (reply) rig.send(reply);
  }
  await wait(50);
  expect([rig.frames, rig.mat.health().badFrames]).toEqual([[[1, 2]], 2]);
});

test("an unplug that raises no event is noticed, and a mat that needs start is read within 3 s of its return", async () => {
  const rig = await bench({ ...STREAMING, start: "53" });
  await wait(2500);
  await rig.stream(200, 10);
  rig.identity = undefined;
  await wait(10_001);
  expect(rig.mat.health()).toMatchObject({ state: "disconnected", problem: "/dev/mat: no such port." });
  rig.identity = "second";
  const returnedMs = Date.now();
  while (rig.writes.length < 2) await wait(1);
  await rig.stream(1, 10);
  expect(Date.now() - returnedMs).toBeLessThan(3000);
  expect(rig.mat.health()).toMatchObject({
    state: "reading",
    reconnects: 1,
    lastSilence: { problem: "the mat was disconnected.", durationMs: Date.now() - 4500 },
  });
});

test("a slow mat that is replugged between two frames is found at once", async () => {
  const rig = await bench(STREAMING);
  await rig.stream(3, 5000);
  rig.identity = "second";
  await wait(1000);
  expect(rig.opens).toHaveLength(2);
});

test.each([
  [200, 2000],
  [1, 3000],
  [0.2, 15_000],
])("at %d Hz a mat is silent after %d ms, and its port is then opened again", async (rateHz, silentMs) => {
  const rig = await bench(STREAMING);
  await rig.stream(Math.max(10, 3 * rateHz), 1000 / rateHz);
  await wait(silentMs - 10);
  expect([rig.mat.health().state, rig.opens.length]).toEqual(["reading", 1]);
  await wait(20);
  expect(rig.mat.health()).toMatchObject({
    state: "silent",
    problem: expect.stringContaining("nothing arrives"),
  });
  await wait(3000);
  expect(rig.opens).toHaveLength(2);
});

test("a mat that stays silent for an hour makes two log lines", async () => {
  const rig = await bench(STREAMING);
  await wait(3_600_000);
  expect([rig.opens.length > 100, rig.log.lines.length]).toEqual([true, 2]);
});

test.each([
  ["nothing", STREAMING, "", "the port is open but nothing arrives"],
  ["no answer", POLLED, "", "the mat does not answer polls"],
  ["a wrong baud rate's bytes", { framing: "text", rows: 9, cols: 9 }, "00 80 F8", "Check the baud rate"],
])("%s in place of frames is logged within 10 s, with the cause", async (_, profile, bytes, cause) => {
  const rig = await bench(profile);
  for (let tick = 0; tick < 100; tick++) {
    if (bytes) rig.send(bytes);
    await wait(100);
  }
  expect(rig.log.lines.slice(1)).toEqual([expect.stringMatching(`no frame for 9 s: .*${cause}`)]);
});

test("the log says when frames give way to noise, once, and when they are back", async () => {
  const rig = await bench(STREAMING);
  await rig.stream(200, 10);
  for (let tick = 0; tick < 300; tick++) {
    rig.send("00");
    await wait(100);
  }
  await rig.stream(200, 10);
  expect(rig.log.lines.slice(1).filter((line) => !line.includes("skipped"))).toEqual([
    expect.stringContaining("bytes arrive but make no frame"),
    "/dev/mat: frames are arriving.",
  ]);
});

test("the half frame in which reading starts is counted and not logged, and later ones are logged", async () => {
  const rig = await bench(STREAMING);
  rig.send("01 AB");
  await rig.stream(3, 10);
  expect([rig.mat.health().badFrames, rig.log.lines.length]).toEqual([1, 1]);
  rig.send("01 AB");
  await rig.stream(3, 10);
  expect(rig.log.lines.slice(1)).toEqual([expect.stringContaining("skipped")]);
});

test("a port that hangs up as soon as it opens is not opened faster than the mat boots", async () => {
  const rig = await bench(STREAMING);
  for (let tick = 0; tick < 100; tick++) {
    rig.listener.lost();
    await wait(100);
  }
  const gaps = rig.opens.slice(1).map((atMs, index) => atMs - rig.opens[index]);
  expect([gaps.length, Math.min(...gaps) >= 2500]).toEqual([3, true]);
});

test("services that disturb ports are named", async () => {
  const rig = await bench(STREAMING, { running: ["brltty", "ModemManager"] });
  rig.send("41 54 0D");
  expect(rig.mat.health().problem).toMatch(/bytes arrive but make no frame.*ModemManager/);
  rig.identity = undefined;
  await wait(1000);
  expect(rig.mat.health().problem).toMatch(/no such port.*brltty/);
});

test("a frame that waits for the next to confirm it keeps the time at which it came", async () => {
  const rig = await bench({ framing: "binary", rows: 1, cols: 1, header: "AA", cell: "u8" });
  for (const gapMs of [5000, 5000, 10, 10]) {
    await wait(gapMs);
    rig.send("AA 01");
  }
  await wait(100);
  expect(rig.timesMs).toEqual([5000, 10_000, 10_010, 10_020]);
});

test("frames of one read are spaced at the mat's rate, and its counter's gaps reach the status", async () => {
  const rig = await bench({ ...STREAMING, header: "AA <counter:u8>" });
  for (const bytes of ["AA0000AA", "AA0100AB", "AA0200AC"]) {
    await wait(20);
    rig.send(bytes);
  }
  await wait(200);
  rig.send("AA0A00B4 AA0B00B5 AA0C00B6");
  expect([rig.timesMs, rig.mat.health().wireLostFrames]).toEqual([[20, 40, 60, 220, 240, 260], 7]);
});
