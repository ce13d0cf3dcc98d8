import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { checkClock } from "../../cli/doctor/board-checks.ts";
import { checkTls } from "../../cli/doctor/broker-checks.ts";
import { Machine } from "../../cli/doctor/machine.ts";
import {
  checkBrltty,
  checkConsole,
  checkModemManager,
  checkPort,
  lookAtPort,
} from "../../cli/doctor/port-checks.ts";
import { run } from "../../cli/doctor/run.ts";
import { findService } from "../../cli/doctor/service.ts";
import { checkSpool } from "../../cli/doctor/spool-checks.ts";
import { fileTree } from "../support/file-tree.ts";
import { recordingLog } from "../support/log.ts";

const CH340 = {
  "dev/ttyUSB0": "",
  "sys/devices/usb/idVendor": "1a86\n",
  "sys/devices/usb/idProduct": "7523\n",
  "sys/devices/usb/interface/ttyUSB0/uevent": "",
  "sys/class/tty/ttyUSB0/device": { link: "sys/devices/usb/interface/ttyUSB0" },
  "sys/class/tty/ttyUSB0/dev": "188:0\n",
};
const MODEM_MANAGER = { ...CH340, "proc/7/comm": "ModemManager\n" };
const BRLTTY = { "proc/7/comm": "brltty\n" };
const PASSES = { outcome: "pass" };
const failsWith = (fix) => ({ outcome: "fail", fix: expect.stringContaining(fix) });

test.each([
  ["ModemManager, absent", checkModemManager, CH340, PASSES],
  [
    "ModemManager, with no rule",
    checkModemManager,
    MODEM_MANAGER,
    failsWith('"1a86", ATTRS{idProduct}=="7523"'),
  ],
  [
    "ModemManager, kept off",
    checkModemManager,
    { ...MODEM_MANAGER, "run/udev/data/c188:0": "E:ID_MM_DEVICE_IGNORE=1\n" },
    PASSES,
  ],
  ["brltty, with the port gone", checkBrltty, BRLTTY, failsWith("1a86/7523")],
  ["brltty, beside the port", checkBrltty, { ...CH340, ...BRLTTY }, PASSES],
  [
    "a console elsewhere",
    checkConsole,
    { ...CH340, "proc/consoles": "ttyUSB01   -W- (EC p a)  188:1\n" },
    PASSES,
  ],
  [
    "the kernel's console",
    checkConsole,
    { ...CH340, "proc/consoles": "ttyUSB0   -W- (EC p a)  188:0\n" },
    failsWith("raspi-config"),
  ],
  [
    "a login prompt",
    checkConsole,
    { ...CH340, "proc/7/comm": "agetty\n", "proc/7/fd/0": { link: "dev/ttyUSB0" } },
    failsWith("serial-getty@ttyUSB0"),
  ],
  [
    "another port than the one named",
    (port, machine) => checkPort(port, false, machine),
    { "dev/ttyACM3": "" },
    failsWith("dev/ttyACM3"),
  ],
])("%s", (_, check, files, verdict) => {
  const machine = new Machine(fileTree(files));
  expect(check(lookAtPort(join(machine.root, "dev/ttyUSB0"), machine), machine)).toMatchObject(verdict);
});

test.each([
  ["ext4 rw,noatime,errors=remount-ro", "pass", "is on ext4"],
  ["ext4 ro,noatime", "fail", "read-only"],
  ["tmpfs rw", "fail", "is memory"],
  ["overlay rw,lowerdir=/a", "fail", "next boot"],
  ["vfat rw", "fail", "no journal"],
])("a spool on %s: %s", (mount, outcome, words) => {
  const root = fileTree({ "my card/file": "", spool: { link: "my card" } });
  const point = `${root}/my\\040card`;
  const mounts = ["/ ext4 rw", `${point} ramfs rw`, `${point} ${mount}`, `${root}/my tmpfs ro`];
  fileTree({ "proc/self/mounts": mounts.map((line) => `none ${line} 0 0\n`).join("") }, root);
  const verdict = checkSpool(join(root, "spool/new"), new Machine(root));
  expect(verdict).toMatchObject({ outcome, found: expect.stringContaining(words) });
});

test("the service's sandbox, with its drop-ins, decides where a spool may be", () => {
  const root = fileTree({
    "lib/systemd/system/matlink.service":
      "[Service]\nExecStart=/usr/bin/matlink gateway --config /etc/a.yaml\nUser=matlink\nStateDirectory=matlink\nProtectSystem=strict\n# User=other\n",
    "etc/systemd/system/matlink.service.d/override.conf":
      '[Service]\nExecStart=\nExecStart=/usr/bin/matlink gateway \\\n --config=/etc/b.yaml\nReadWritePaths=-/mnt/ssd\nEnvironment="MATLINK_PREFIX=a=b"\n',
  });
  const machine = new Machine(root);
  const service = findService(machine);
  expect(service).toMatchObject({
    user: "matlink",
    configPath: join(root, "etc/b.yaml"),
    environment: { MATLINK_PREFIX: "a=b" },
  });
  const verdictFor = (spool) => checkSpool(join(root, spool), machine, service);
  expect(["var/lib/matlink/spool", "mnt/ssd/spool", "mnt/ssd2"].map(verdictFor)).toMatchObject([
    PASSES,
    PASSES,
    failsWith("ReadWritePaths="),
  ]);
});

test.each([
  [{ "run/systemd/timesync/synchronized": "" }, {}, PASSES],
  [{ "run/systemd/timesync/other": "" }, {}, failsWith("set-ntp")],
  [{ "run/systemd/timesync/other": "" }, { sinkLeadMs: 0 }, PASSES],
  [{}, { sinkLeadMs: 90_000 }, { ...failsWith("set-ntp"), found: "It is 1 min 30 s behind the sink's." }],
  [{ "run/systemd/timesync/synchronized": "" }, { sinkLeadMs: -3000 }, failsWith("set the sink's")],
  [{}, { confirmedByGateway: false }, failsWith("set-ntp")],
  [{}, {}, { outcome: "skip" }],
])("the clock, with %j and %j", async (files, evidence, verdict) => {
  expect(await checkClock(evidence, new Machine(fileTree(files)))).toMatchObject(verdict);
});

test("a password that would leave the machine unencrypted fails", () => {
  expect(checkTls({ url: "mqtt://broker.invalid", password: "x" }, true, 0)).toMatchObject(
    failsWith("mqtts://"),
  );
  expect(checkTls({ url: "mqtt://127.0.0.1", password: "x" }, true, 0).outcome).toBe("skip");
});

async function examine(root, flags) {
  const printed = vi.spyOn(console, "log").mockImplementation(() => {});
  onTestFinished(() => printed.mockRestore());
  const invocation = { flags, settings: { json: true }, configPath: flags.config, log: recordingLog() };
  const code = await run(invocation, new Machine(root));
  const { healthy, checks } = JSON.parse(printed.mock.lastCall[0]);
  const named = (outcome) =>
    checks.filter((each) => each.outcome === outcome).map(({ device, check }) => `${device ?? ""}/${check}`);
  return { code, healthy, failed: named("fail"), passed: named("pass") };
}

const SIMULATED = { source: "simulated", rows: 2, cols: 2, duration: "400ms", spoolMinFree: "0" };

test("a sound gateway exits 0, and its spool is not made", async () => {
  const root = fileTree({});
  const spool = join(root, "spool");
  expect(await examine(root, { ...SIMULATED, device: "bed1", spool })).toEqual({
    code: 0,
    healthy: true,
    failed: [],
    passed: ["/configuration", "bed1/frames", "bed1/spool", "bed1/room"],
  });
  expect(existsSync(spool)).toBe(false);
});

test("a wrong configuration is a failed check, and each mat still gets the others", async () => {
  const root = fileTree({
    "matlink.yaml":
      "colour: red\nmats:\n  - device: bed1\n    spool-max: 1MB\n  - device: bed2\n    spool-max: lots\n",
    "sys/class/hwmon/hwmon1/name": "rpi_volt\n",
    "sys/class/hwmon/hwmon1/in0_lcrit_alarm": "1\n",
  });
  expect(
    await examine(root, { ...SIMULATED, config: join(root, "matlink.yaml"), spool: join(root, "spool") }),
  ).toEqual({
    code: 3,
    healthy: false,
    failed: ["/configuration", "/configuration", "/board", "bed1/room"],
    passed: ["bed1/frames", "bed1/spool", "bed2/frames", "bed2/spool"],
  });
});
