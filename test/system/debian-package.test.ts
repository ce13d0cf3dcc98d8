import { execFile } from "node:child_process";
import {
  copyFileSync,
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readlinkSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { COMMANDS } from "../../cli/command-table.ts";
import { VERSION } from "../../cli/version.ts";
import { asNotepadSaves, flashCard } from "../support/cards.ts";
import { cellsFor, seqs } from "../support/frames.ts";
import { needs, needsTestData } from "../support/needs.ts";
import { flags, matlink, parseNdjson, run, start, until } from "../support/processes.ts";
import { loadRecording } from "../support/recordings.ts";
import { scratchFolder } from "../support/scratch.ts";
import { playRecording, plugMat } from "./plugged-mat.ts";
import { createRig } from "./rig.ts";
import { throwawayRoot } from "./throwaway-root.ts";

const SERIAL = "10000000a1b2c3d4";
const BROKER = "mqtt://bed1:hunter2@127.0.0.1:1883";
const PAGE_PASSWORD = "hunter2 hunter2";

let folder = "";
const debOf = (architecture) => join(folder, `matlink_${VERSION}_${architecture}.deb`);

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), "matlink-packages-"));
  await promisify(execFile)(process.execPath, ["scripts/package.js", "--fast", "--output", folder]);
}, 300_000);
afterAll(() => rmSync(folder, { recursive: true, force: true }));

/** A throwaway root with a board's serial number, and the amd64 package at /matlink.deb. */
async function newBoard(context) {
  needs(context, process.getuid() === 0 && process.arch === "x64", "root on amd64, for a throwaway root");
  const root = await throwawayRoot();
  await root.must(
    `mkdir -p /sys/firmware/devicetree/base; printf '${SERIAL}\\0' >/sys/firmware/devicetree/base/serial-number`,
  );
  copyFileSync(debOf("amd64"), root.path("/matlink.deb"));
  return root;
}

/** Makes the scripts believe that systemd is running, and gives a function that takes what they asked of it. */
async function recordSystemctl(root) {
  await root.must(
    "mkdir -p /run/systemd/system; rm -f /usr/sbin/policy-rc.d; mv /usr/bin/systemctl /systemctl",
  );
  const script = `#!/bin/sh
    case "$*" in
    *preset* | *is-enabled*) SYSTEMD_OFFLINE=1 exec /systemctl "$@" ;;
    *) echo "$*" >>/run/asked ;;
    esac`;
  writeFileSync(root.path("/usr/bin/systemctl"), script, { mode: 0o755 });
  return () => root.must("cat /run/asked; : >/run/asked");
}

/** As docs/security.md sets one up. The board's credentials are left in /tmp/bed1. */
async function startBrokerIn(root) {
  cpSync("deploy/mosquitto", root.path("/access"), { recursive: true });
  await root.must(`
    rm -rf /etc/mosquitto/matlink /tmp/bed1
    cd /tmp
    /access/matlink-access init 127.0.0.1
    /access/matlink-access issue gateway bed1 ${SERIAL}`);
  await root.start("exec mosquitto -c /etc/mosquitto/matlink/matlink.conf").says(/running/);
}

/** Each path's status and body, from the root's own port 8080. */
async function fetchIn(root, paths, password) {
  const script = `
    const headers = ${JSON.stringify(password ? { authorization: `Bearer ${password}` } : {})};
    for (const path of ${JSON.stringify(paths)}) {
      const response = await fetch("http://127.0.0.1:8080" + path, { headers });
      console.log(JSON.stringify([response.status, await response.text()]));
    }`;
  writeFileSync(root.path("/fetch.mjs"), script);
  return parseNdjson(await root.must("/usr/lib/matlink/node /fetch.mjs"));
}

test("the arm64 package's own runtime takes a recording from a pty to a sink exactly", async (context) => {
  needsTestData(context);
  const rig = await createRig();
  expect((await run("dpkg-deb", ["--extract", debOf("arm64"), "pi"], { cwd: rig.cwd })).code).toBe(0);
  await rig.startBroker();
  await rig.startSink();
  const options = `--source ./mat --profile m1616 --rows 32 --cols 32 --device bed1 --spool spool --broker ${rig.broker}`;
  const command = `-L /usr/aarch64-linux-gnu pi/usr/lib/matlink/node pi/usr/lib/matlink/dist/matlink.js gateway ${options}`;
  const gateway = start("qemu-aarch64", command.split(" "), { cwd: rig.cwd });
  await gateway.says(/Connected/);
  await playRecording(rig.cwd, "reference", gateway);
  const { cells } = loadRecording("reference");
  await rig.holds("data", cells.length);
  expect(await gateway.stop()).toBe(0);
  const frames = await rig.exportFrames("data");
  expect(frames.map(({ seq }) => seq)).toEqual(seqs(0, cells.length));
  expect(frames.filter(({ seq, pressureMatrix }) => `${pressureMatrix}` !== `${cells[seq]}`)).toEqual([]);
});

test("the armhf package has no runtime, and says that it needs one", async () => {
  expect((await run("dpkg-deb", ["--field", debOf("armhf"), "Depends"])).stdout).toContain(
    "nodejs (>= 20.19)",
  );
  const { stdout } = await run("dpkg-deb", ["--contents", debOf("armhf")]);
  expect(stdout.match(/[^/]+(\.node|\/node)$/gm)).toEqual([
    "@serialport+bindings-cpp.armv6.glibc.node",
    "@serialport+bindings-cpp.armv7.glibc.node",
  ]);
});

test("lintian finds no error in the amd64 package", async () => {
  // A quarter of its time would go on the spelling in Node's binary, which is never an error.
  const args = ["--fail-on", "error", "--dont-check-part", "binaries/spelling", debOf("amd64")];
  const { code, stdout } = await run("lintian", args);
  expect({ code, errors: stdout.match(/^E: .*/gm) }).toEqual({ code: 0, errors: null });
});

test("a provisioned card boots with no network into a gateway, whose data outlives the package", async (context) => {
  const root = await newBoard(context);
  const boot = flashCard(root.path("/boot/firmware"), { "kernel8.img": undefined });
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "mat.yaml"), "framing: text\nrows: 2\ncols: 3\n");
  writeFileSync(join(cwd, "secret.txt"), asNotepadSaves(`${PAGE_PASSWORD}\n`));
  await startBrokerIn(root);
  cpSync(root.path("/tmp/bed1"), join(cwd, "bed1"), { recursive: true });
  const sources = {
    "http-password-file": "secret.txt",
    ca: "bed1/ca.pem",
    cert: "bed1/cert.pem",
    key: "bed1/key.pem",
  };
  const options = {
    package: debOf("amd64"),
    profile: "mat.yaml",
    broker: "mqtts://127.0.0.1:8883",
    http: "pi.test:8080",
    ...sources,
  };
  expect(await matlink(["provision", boot, ...flags(options)], { cwd })).toMatchObject({
    code: 0,
    stderr: expect.stringContaining("write as the board's serial number"),
  });
  const [command] = parse(readFileSync(join(boot, "user-data"), "utf8")).bootcmd;
  const bootUp = () => root.run(command.slice(command.indexOf("/bin/sh")).join(" "));
  const onCard = () => root.must("ls -A /boot/firmware/matlink | xargs");
  const asked = await recordSystemctl(root);

  // A slip in Notepad is reported on the card, and the next boot takes the corrected file.
  const settings = readFileSync(join(boot, "matlink/matlink.yaml"), "utf8");
  writeFileSync(join(boot, "matlink/matlink.yaml"), asNotepadSaves(`${settings}spool-max: lots\n`));
  expect((await bootUp()).code).toBe(1);
  expect(await root.must("cat /boot/firmware/matlink/install-log.txt")).toMatch(
    /FAILED.*line \d+: spool-max/,
  );
  rmSync(join(boot, "matlink/matlink.yaml"));
  writeFileSync(join(boot, "matlink/matlink.yaml.txt"), asNotepadSaves(`${settings}spool-max: 1GB\n`));
  await asked();
  expect(await bootUp()).toMatchObject({ code: 0, stderr: "" });
  expect(await asked()).toBe("restart matlink.service");
  expect(await onCard()).toBe("install-log.txt install.sh");
  expect((await root.run("grep -rE 'hunter2|PRIVATE KEY' /boot/firmware")).code).toBe(1);
  const installed = parse(await root.must("cat /etc/matlink/matlink.yaml"));
  for (const [key, name] of Object.entries(sources))
    expect(readFileSync(root.path(installed[key]))).toEqual(readFileSync(join(cwd, name)));
  expect(await root.must("cd /etc/matlink; stat -c '%a %U:%G' . * | uniq")).toBe(
    "750 root:matlink\n640 root:matlink",
  );
  expect(await root.must("ls /etc/systemd/system/multi-user.target.wants | grep matlink | xargs")).toBe(
    "matlink-card.service matlink.service",
  );
  expect(await bootUp()).toEqual({ code: 0, stdout: "", stderr: "" });
  expect(await asked()).toBe("");

  // As udev and systemd would: the port belongs to dialout, and the unit's command runs as the unit's user.
  const mat = await plugMat(cwd);
  await root.must(
    `ln -s ${readlinkSync(join(cwd, "mat"))} /dev/matlink; chgrp dialout /dev/matlink; chmod 660 /dev/matlink`,
  );
  await root.must("install -d -o matlink /var/lib/matlink");
  const execStart = await root.must("sed -n 's/^ExecStart=//p' /lib/systemd/system/matlink.service");
  const gateway = root.start(`exec setpriv --reuid matlink --regid matlink --init-groups ${execStart}`);
  await gateway.says(/Recording/);
  mat.stream(() => `${cellsFor(7).join(",")}\n`);
  const exported = async () => parseNdjson((await root.run("matlink export /var/lib/matlink/spool")).stdout);
  await until(async () => (await exported()).length > 5);

  // It has been recording without the address of its pages, which comes with the network.
  expect(gateway.stderr).toMatch(/--http: .*pi\.test/);
  await root.must("echo 127.0.0.1 pi.test >>/etc/hosts");
  await gateway.says(/Serving/);
  expect((await fetchIn(root, ["/healthz", "/metrics"])).map(([status]) => status)).toEqual([200, 401]);
  expect(await fetchIn(root, ["/", "/main.js", "/metrics", "/api/summary"], PAGE_PASSWORD)).toEqual([
    [200, readFileSync("dist/web/index.html", "utf8")],
    [200, readFileSync("dist/web/main.js", "utf8")],
    [200, expect.stringContaining(`matlink_gateway_broker_up{device="${SERIAL}"} 1`)],
    [200, expect.stringContaining(SERIAL)],
  ]);

  const { checks } = JSON.parse((await root.run("matlink doctor --json --duration 5s")).stdout);
  const passed = checks.filter(({ outcome }) => outcome === "pass");
  expect(
    passed.map(({ check, device }) => (device ? `${check} of ${device}` : check)),
    JSON.stringify(checks),
  ).toEqual(
    expect.arrayContaining([
      "service",
      "configuration",
      ...["gateway", "port", "frames", "broker", "TLS"].map((check) => `${check} of ${SERIAL}`),
    ]),
  );
  expect(await gateway.stop()).toBe(0);
  const recorded = await exported();
  expect(recorded[0].device).toBe(SERIAL);
  expect(recorded.at(-1).pressureMatrix.flat()).toEqual([...cellsFor(7)]);
  expect(await root.run("matlink export /var/lib/matlink/spool --output /night.parquet")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("npm package"),
  });

  const kept = () => root.must("find /etc/matlink /var/lib/matlink -type f | sort | xargs md5sum");
  const before = await kept();
  await root.must(`
    dpkg-deb --raw-extract /matlink.deb /next
    sed -i 's/^Version: .*/&+1/' /next/DEBIAN/control
    dpkg-deb --build -Znone /next /next.deb
    dpkg --install /next.deb`);
  expect(await root.must("dpkg-query --show matlink")).toBe(`matlink\t${VERSION}+1`);
  expect((await asked()).match(/(stop|restart) .*/g)).toEqual(["restart matlink.service"]);
  expect(await exported()).toEqual(recorded);
  await root.must("dpkg --remove matlink");
  expect(await asked()).toMatch(/stop matlink.service/);
  await root.must("test ! -e /usr/lib/matlink; test ! -e /usr/bin/matlink");
  expect(await kept()).toBe(before);
  await root.must("dpkg --purge matlink; test ! -e /etc/matlink");
  expect(await root.must("find /var/lib/matlink -type f | sort | xargs md5sum")).toBe(
    before.replace(/.*\/etc\/.*\n/g, ""),
  );
  expect(await root.must("find /etc/systemd -name 'matlink*'")).toBe("");
});

test("the pi-gen stage installs a package whose units verify, and which sets itself up with --here", async (context) => {
  const root = await newBoard(context);
  cpSync("deploy/pi-gen/stage-matlink/00-matlink", root.path("/stage"), { recursive: true });
  mkdirSync(root.path("/stage/files"));
  // apt would spend seconds on reading them, and the package needs nothing from them.
  await root.must("rm -rf /var/lib/apt/lists/*");
  // pi-gen gives a stage these two, and runs it in its own folder.
  const stage = `cd /stage; bash -c 'on_chroot() { bash -e; }; export -f on_chroot; ROOTFS_DIR=/ ./00-run.sh'`;
  expect((await root.run(stage)).stderr).toContain("Put one matlink_*_amd64.deb");
  await root.must(`mv /matlink.deb /stage/files/matlink_${VERSION}_amd64.deb; ${stage}`);
  expect(await root.must("dpkg --verify matlink | grep -v /usr/share/ || true")).toBe("");

  copyFileSync("deploy/systemd/matlink-sink.service", root.path("/etc/systemd/system/matlink-sink.service"));
  const verify =
    "systemd-analyze verify --man=no --recursive-errors=no matlink.service matlink-card.service matlink-sink.service";
  expect(await root.run(verify)).toEqual({ code: 0, stdout: "", stderr: "" });
  // The threshold is in tenths.
  for (const unit of ["matlink", "matlink-sink"])
    await root.must(`systemd-analyze security --offline=true --threshold=30 ${unit}.service`);

  const unset = await root.run("matlink doctor");
  expect(unset).toMatchObject({ code: 3, stdout: expect.stringContaining("sudo matlink provision --here") });
  await root.must(`matlink provision --here --device bed1 --broker ${BROKER}`);
  await root.must("matlink provision --here --config /etc/matlink/matlink.yaml --device bed2");
  expect(parse(await root.must("cat /etc/matlink/matlink.yaml"))).toMatchObject({
    device: "bed2",
    broker: BROKER,
  });
  expect(await root.must("cat /etc/matlink/matlink.yaml.previous")).toContain("device: bed1");
  expect((await root.run("grep -r hunter2 /run")).code).toBe(1);

  // A wrong option is reported only once the command has loaded.
  const names = Object.keys(COMMANDS);
  const answers = await Promise.all(
    names.map((name) => root.run(`matlink ${name} ${COMMANDS[name].takesPath ? "." : ""} --log-level loud`)),
  );
  const saying = (pattern) =>
    names.filter((_, index) => pattern.test(answers[index].stdout + answers[index].stderr));
  const leftOut = saying(/package leaves out.*npm package/);
  expect(leftOut).toEqual(expect.arrayContaining(["demo", "sink"]));
  expect([...leftOut, ...saying(/--log-level: must be/)].sort()).toEqual(names.toSorted());
  const onAPi = [
    "gateway",
    "probe",
    "calibrate",
    "doctor",
    "status",
    "verify",
    "summary",
    "upload",
    "export",
  ];
  expect(leftOut.filter((name) => onAPi.includes(name))).toEqual([]);
});
