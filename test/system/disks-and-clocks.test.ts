import { execFileSync, spawnSync } from "node:child_process";
import { copyFileSync, existsSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { union } from "../../core/ranges.ts";
import { needs } from "../support/needs.ts";
import { parseNdjson, until } from "../support/processes.ts";
import { mount, mountNewImage, needsRoot } from "./mounts.ts";
import { createRig } from "./rig.ts";

const MAT = { source: "simulated", rows: 16, cols: 16 };

/** Freezes a process and copies its disk's image, which lacks whatever was not synced. */
async function cutPower(rig, running, name, copyName) {
  running.child.kill("SIGSTOP");
  copyFileSync(join(rig.cwd, `${name}.img`), join(rig.cwd, `${copyName}.img`));
  await running.stop("SIGKILL");
  mount(rig, copyName, "-o", "loop", `${copyName}.img`);
}

function fillUp(path) {
  expect(() => writeFileSync(path, Buffer.alloc(8e6))).toThrow("ENOSPC");
}

test("a power cut at the gateway keeps every commit, and the next boot delivers them", async (context) => {
  needsRoot(context);
  const rig = await createRig();
  mountNewImage(rig, "card");
  const gateway = await rig.startGateway({ ...MAT, spool: "card/new/spool", broker: undefined });
  await rig.holds("card/new/spool", 200);
  const written = await rig.exportFrames("card/new/spool");
  // Commits follow each other, so once a later one shows, all of `written` has been synced.
  await rig.holds("card/new/spool", written.length + 100);
  await cutPower(rig, gateway, "card", "rebooted");

  await rig.startBroker();
  await rig.startSink();
  await rig.startGateway({ profile: "m1616", spool: "rebooted/new/spool" });
  await rig.holds("data", written.length);
  expect((await rig.exportFrames("data")).slice(0, written.length)).toEqual(written);
});

test("a power cut at the sink keeps all that it acknowledged", async (context) => {
  needsRoot(context);
  const rig = await createRig();
  mountNewImage(rig, "disk");
  await rig.startBroker();
  const { acknowledged } = await rig.listen();
  const sink = await rig.startSink({ data: "disk/data" });
  await rig.startGateway(MAT);
  await until(() => union(acknowledged())[0]?.[1] > 200);
  const [[, end]] = union(acknowledged());
  await cutPower(rig, sink, "disk", "rebooted");
  expect((await rig.exportFrames("rebooted/data")).slice(0, end)).toEqual(
    (await rig.exportFrames("spool")).slice(0, end),
  );
});

test("a gateway whose disk fills up keeps uploading, and writes again when there is room", async (context) => {
  needsRoot(context);
  const rig = await createRig();
  mount(rig, "card", "-t", "tmpfs", "-o", "size=2m", "tmpfs");
  await rig.startBroker();
  await rig.startSink();
  const gateway = await rig.startGateway({ ...MAT, spool: "card/spool", spoolMinFree: 0 });
  await rig.holds("data", 100);
  // History that the gateway removes would make room, so the filler takes that too.
  await until(() => {
    spawnSync("sh", ["-c", "cat /dev/zero >> card/filler"], { cwd: rig.cwd });
    return /Cannot write/.test(gateway.stderr);
  });
  await rig.holds("data", (await rig.verify("data")).frames + 200);
  rmSync(join(rig.cwd, "card/filler"));
  await gateway.says(/Writing to card\/spool again/);
  expect(await gateway.stop()).toBe(0);
  expect(await rig.verify("data")).toMatchObject({ whole: true });
  expect(await rig.verify("card/spool")).toMatchObject({ whole: true });
});

test("a gateway starts on a read-only filesystem, uploads, and spools once it is writable", async (context) => {
  needsRoot(context);
  const rig = await createRig();
  mount(rig, "card", "-t", "tmpfs", "-o", "size=8m,ro", "tmpfs");
  await rig.startBroker();
  await rig.startSink();
  const gateway = await rig.startGateway({ ...MAT, spool: "card" });
  await gateway.says(/read-only/);
  await rig.holds("data", 100);
  execFileSync("mount", ["-o", "remount,rw", "card"], { cwd: rig.cwd });
  await rig.holds("card", 200);
  expect((await rig.verify("card")).recordings[0].stored[0][0]).toBe(0);
});

test("a sink that is out of disk acknowledges nothing, stays up, and catches up", async (context) => {
  needsRoot(context);
  const rig = await createRig();
  mount(rig, "disk", "-t", "tmpfs", "-o", "size=6m", "tmpfs");
  await rig.startBroker();
  const sink = await rig.startSink({ data: "disk" });
  const gateway = await rig.startGateway(MAT);
  await rig.holds("disk", 100);
  fillUp(join(rig.cwd, "disk/filler"));
  await sink.says(/Cannot store: .*full/);
  const spooled = await rig.exportFrames("spool");
  rmSync(join(rig.cwd, "disk/filler"));
  await until(async () => (await rig.verify("disk")).recordings[0].stored[0][1] >= spooled.length);
  expect((await rig.exportFrames("disk")).slice(0, spooled.length)).toEqual(spooled);
  expect([await gateway.stop(), await sink.stop()]).toEqual([0, 0]);
});

const FAKETIME = readdirSync("/usr/lib")
  .map((arch) => `/usr/lib/${arch}/faketime/libfaketimeMT.so.1`)
  .find(existsSync);

/** The environment of a process whose wall clock is wrong, until `setClock` steps it. */
function fakeClock({ cwd }, name, wrong) {
  const file = join(cwd, `${name}.faketime`);
  const setClock = (offset) => {
    writeFileSync(`${file}.new`, offset);
    renameSync(`${file}.new`, file);
  };
  setClock(wrong);
  const env = {
    LD_PRELOAD: FAKETIME,
    FAKETIME_TIMESTAMP_FILE: file,
    FAKETIME_NO_CACHE: "1",
    FAKETIME_DONT_FAKE_MONOTONIC: "1",
  };
  return { env, setClock };
}

function expectTrueAndEven(frames, beforeMs) {
  const times = frames.map(({ dateTime }) => Date.parse(dateTime));
  expect(times[0]).toBeGreaterThan(beforeMs);
  expect(times.at(-1)).toBeLessThan(Date.now());
  expect(new Set(times.slice(1).map((time, index) => time - times[index]))).toEqual(new Set([10]));
}

test.for(["-3d", "+2h"])(
  "a gateway that boots at %s and is then stepped gives true, even times",
  async (wrong, context) => {
    needs(context, FAKETIME, "Debian's faketime");
    const rig = await createRig();
    const { env, setClock } = fakeClock(rig, "bed1", wrong);
    await rig.startBroker();
    const beforeMs = Date.now();
    const gateway = await rig.startGateway(MAT, env);
    await rig.holds("spool", 100);
    const [unconfirmed] = (await rig.verify("spool")).recordings;
    expect(unconfirmed.timeConfirmed).toBe(false);
    expect(Math.abs(Date.parse(unconfirmed.from) - beforeMs)).toBeGreaterThan(3_600_000);

    setClock("+0");
    await rig.startSink();
    await until(async () => (await rig.verify("data")).recordings?.[0]?.timeConfirmed);
    await rig.holds("data", (await rig.verify("spool")).frames + 100);
    await gateway.stop();
    expectTrueAndEven(await rig.exportFrames("data"), beforeMs);
  },
);

test("a gateway records when the date of 2165 has reached its monotonic clock too", async (context) => {
  needs(context, FAKETIME, "Debian's faketime");
  const rig = await createRig();
  const env = { ...fakeClock(rig, "clock", "+139y").env, FAKETIME_DONT_FAKE_MONOTONIC: "0" };
  const gateway = await rig.startGateway({ ...MAT, broker: undefined }, env);
  await rig.holds("spool", 1);
  expect(await gateway.stop()).toBe(0);
});

test("a sink corrects gateways that start slow, or in a year that cannot be", async (context) => {
  needs(context, FAKETIME, "Debian's faketime");
  const rig = await createRig();
  await rig.startBroker();
  await rig.startSink();
  const beforeMs = Date.now();
  const clocks = { slow: "-30d", failed: "@2165-01-01 00:00:00", early: "-70y" };
  const started = Object.entries(clocks).map(async ([device, wrong]) => {
    const options = { ...MAT, rows: 2, cols: 2, device, spool: device };
    const gateway = await rig.startGateway(options, fakeClock(rig, device, wrong).env);
    return { device, gateway };
  });
  const { on } = await rig.listen();
  const isFromSink = ({ payload }) => JSON.parse(payload).clock.source === "sink";
  await until(
    () =>
      new Set(
        on("header")
          .filter(isFromSink)
          .map(({ payload }) => JSON.parse(payload).device),
      ).size === 3,
  );
  for (const { device, gateway } of await Promise.all(started)) {
    expect(await gateway.stop()).toBe(0);
    const frames = await rig.exportFrames(device);
    expectTrueAndEven(frames, beforeMs);
    const atSink = parseNdjson((await rig.matlink("export", "data", "--device", device)).stdout);
    expect(atSink.filter((line) => !line.format)).toEqual(frames);
  }
});

test("confirmed anchors that are 400 days out move no frame", async () => {
  const rig = await createRig();
  await rig.startBroker();
  const { client, latest, on } = await rig.listen();
  await rig.startSink();
  const gateway = await rig.startGateway(MAT);
  await until(() => latest("header").clock?.confirmed);
  await gateway.stop();
  const { clock } = latest("header");
  for (const [hours, days, source] of [
    [3, 400, "ntp"],
    [4, -400, undefined],
  ]) {
    const laterUs = hours * 3600e6;
    const wallUs = clock.wallUs + laterUs + days * 86_400e6;
    const stray = { ...clock, monotonicUs: clock.monotonicUs + laterUs, wallUs, source };
    await client.publishAsync("matlink/bed1/clock", JSON.stringify(stray), { qos: 1 });
  }
  // The sink takes a device's messages in order, so its answer to a probe shows that it has the anchors.
  const acks = on("ack").length;
  await client.publishAsync("matlink/bed1/probe", "{}", { qos: 1 });
  await until(() => on("ack").length > acks);
  expect(await rig.exportFrames("data")).toEqual(await rig.exportFrames("spool"));
});
