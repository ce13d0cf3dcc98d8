import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { offsetUsOf } from "../../core/recording/clock.ts";
import { ClockWatch } from "../../edge/clock/clock-watch.ts";
import { createSystemClock } from "../../edge/clock/system-clock.ts";
import { START_US } from "../support/frames.ts";
import { recordingLog } from "../support/log.ts";
import { seededRandom } from "../support/random.ts";
import { scratchFolder } from "../support/scratch.ts";

const DAY_S = 86_400;

/** A machine whose clock is `errorS` out. */
function watching(errorS, changes = {}) {
  const machine = { nowS: 0, errorS, ntp: false, ...changes };
  const log = recordingLog();
  const watch = new ClockWatch(
    {
      boot: () => "boot",
      monotonicUs: () => machine.nowS * 1e6,
      wallUs: () => START_US + (machine.nowS + machine.errorS) * 1e6,
      takeNtpSync: () => machine.ntp,
      askKernel: async () => machine.onAsk?.(),
    },
    log,
  );
  const anchors = [watch.anchor];
  return {
    machine,
    log,
    anchors,
    state: () => ({ errorS: (offsetUsOf(watch.anchor) - START_US) / 1e6, source: watch.anchor.source }),
    /** Each second, `sinkErrorS` gives the error of the time that an acknowledgement brings, if one comes. */
    run(seconds, sinkErrorS) {
      for (let second = 0; second < seconds; second++) {
        machine.nowS++;
        const errorS = sinkErrorS(second);
        const anchor = watch.check(
          errorS === undefined ? undefined : START_US + (machine.nowS + errorS) * 1e6,
        );
        if (anchor) anchors.push(anchor);
      }
    },
  };
}

test("one answer of a sink corrects a gateway whose mat is silent, and the log says so once", () => {
  const { run, state, log } = watching(-30 * DAY_S);
  run(12, (second) => (second === 0 ? 0 : undefined));
  expect(state()).toEqual({ errorS: 0, source: "sink" });
  run(7200, () => 0);
  expect(log.lines).toEqual([
    "The sink says that it is 2026-01-05T10:00:11Z, not 2025-12-06T10:00:11Z. Frames are corrected, from the first.",
  ]);
});

test("the quickest acknowledgement gives the time, and congestion later does not take it away", () => {
  const { run, state, anchors } = watching(-30 * DAY_S);
  run(12, (second) => (second === 4 ? -0.25 : -6));
  expect(state()).toEqual({ errorS: -0.25, source: "sink" });
  run(1800, () => -20);
  expect(anchors).toHaveLength(2);
});

test("a late acknowledgement that agrees with a slow clock by chance confirms nothing", () => {
  const { run, state } = watching(-30);
  run(60, (second) => (second === 30 ? -30 : 0));
  expect(state()).toEqual({ errorS: 0, source: "sink" });
});

test.each([
  ["neither, if they are far apart", -30 * DAY_S, 365 * DAY_S, { errorS: -30 * DAY_S, source: undefined }],
  ["one, if they are close", -30 * DAY_S, -5, { errorS: 0, source: "sink" }],
  ["the one that agrees with its own clock", 0, 365 * DAY_S, { errorS: 0, source: "system" }],
])("of two sinks that disagree, a gateway follows %s", (_, errorS, otherS, expected) => {
  const { run, state, anchors, log } = watching(errorS);
  run(3000, (second) => (second % 2 ? 0 : otherS));
  expect(state()).toEqual(expected);
  expect(anchors.length).toBeLessThanOrEqual(2);
  expect(log.lines.some((line) => line.startsWith("Sinks disagree"))).toBe(expected.source === undefined);
});

test("a sink that agreed with a wrong clock can correct it, once that clock has stepped too", () => {
  const { run, machine, state } = watching(DAY_S);
  run(5, () => DAY_S);
  machine.errorS = -DAY_S;
  run(40, () => 0);
  expect(state()).toEqual({ errorS: 0, source: "sink" });
});

test.each([1970, 2165])("a sink that says %d is not believed", (year) => {
  const { run, anchors } = watching(0);
  run(60, () => Date.UTC(year, 0) / 1000 - START_US / 1e6);
  expect(anchors).toMatchObject([{ confirmed: false }]);
});

test("a gateway that the kernel knows to have NTP does not follow a wrong sink, and names it", () => {
  const { run, state, machine, log } = watching(0);
  machine.onAsk = () => (machine.ntp = true);
  run(60, () => 365 * DAY_S);
  expect(state()).toEqual({ errorS: 0, source: "ntp" });
  expect(log.lines).toEqual([expect.stringMatching(/^The sink's clock says 2027-.* Check the sink's clock/)]);
});

test.each([
  ["with nothing to confirm it", false, () => undefined],
  ["under NTP", true, () => undefined],
  ["with a sink that flaps along", false, (machine) => machine.errorS],
  ["with a sink that jitters", false, (_, random) => Math.round(8 * random() - 4)],
])("a clock that flaps %s makes six anchors an hour, after a dozen at most", (_, ntp, sinkErrorS) => {
  const { run, machine, anchors, log } = watching(0, { ntp });
  const random = seededRandom(1);
  run(5 * 3600, () => {
    machine.errorS = [0, 1, 100, DAY_S][Math.floor(random() * 4)];
    return sinkErrorS(machine, random);
  });
  expect(anchors.length).toBeLessThanOrEqual(12 + 5 * 6);
  expect(log.lines.length).toBeLessThanOrEqual(5);
});

test("NTP is not held back by the anchors that a flapping clock has used up", () => {
  const { run, machine, state } = watching(0);
  run(60, (second) => void Object.assign(machine, { errorS: second * 100 }));
  Object.assign(machine, { errorS: 0, ntp: true });
  run(1, () => undefined);
  expect(state()).toEqual({ errorS: 0, source: "ntp" });
});

test.each(["yes", "no"])("timedatectl's %s counts once, as does timesyncd's mark", async (answer) => {
  const root = scratchFolder();
  for (const folder of ["system", "timesync"])
    mkdirSync(join(root, "run/systemd", folder), { recursive: true });
  writeFileSync(join(root, "timedatectl"), `#!/bin/sh\necho ${answer}\n`, { mode: 0o755 });
  vi.stubEnv("PATH", root);
  onTestFinished(() => void vi.unstubAllEnvs());
  const clock = createSystemClock(root);
  await clock.askKernel();
  expect([clock.takeNtpSync(), clock.takeNtpSync()]).toEqual([answer === "yes", false]);
  writeFileSync(join(root, "run/systemd/timesync/synchronized"), "");
  expect([clock.takeNtpSync(), clock.takeNtpSync()]).toEqual([true, false]);
});
