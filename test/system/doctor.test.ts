import { chmodSync, chownSync, readFileSync, realpathSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { checkTls } from "../../cli/doctor/broker-checks.ts";
import { fileTree } from "../support/file-tree.ts";
import { freePort } from "../support/free-port.ts";
import { needs } from "../support/needs.ts";
import { flags, run, start, until } from "../support/processes.ts";
import { createAuthority, startLockedBroker } from "./locked-broker.ts";
import { plugMat } from "./plugged-mat.ts";
import { createRig } from "./rig.ts";

const MAT = { source: "./mat", profile: "text", rows: 2, cols: 3, device: "bed1", spool: "spool" };
const lineOf = (index) => `${index % 1000},1,2,3,4,5\n`;

/** Each check as one line, by name. */
function linesOf({ stdout, stderr }) {
  expect(stderr).toBe("");
  return Object.fromEntries(
    JSON.parse(stdout).checks.map(({ check, outcome, found, fix }) => [
      check,
      `${outcome}: ${found} ${fix ?? ""}`,
    ]),
  );
}

const doctor = async (rig, options) => linesOf(await rig.matlink("doctor", "--json", ...flags(options)));

test("silence, a wrong baud rate, a wrong profile and a busy port are told apart", async () => {
  const rig = await createRig();
  const packet = (index) => {
    const body = Buffer.from([
      0xaa,
      0xab,
      0xac,
      ...Array.from({ length: 256 }, (_, cell) => [1, (cell + index) % 200]).flat(),
    ]);
    return Buffer.concat([body, Buffer.from([body.reduce((sum, byte) => sum + byte) % 256])]);
  };
  const [, slow, other, busy] = await Promise.all(
    [{ link: "silent" }, { link: "slow", baud: 115200 }, { link: "other" }, { link: "busy" }].map((each) =>
      plugMat(rig.cwd, each),
    ),
  );
  for (const mat of [slow, other])
    mat.stream((index) => Buffer.concat([0, 1, 2, 3].map((part) => packet(4 * index + part))));
  await start("sh", ["-c", "exec 3<busy; echo open; exec sleep 600"], { cwd: rig.cwd }).says(/open/);
  const config = `spool: spool
duration: 500ms
profile: m1616
mats:
  - { device: silent, source: ./silent }
  - { device: slow, source: ./slow, baud: 57600 }
  - { device: other, source: ./other, profile: aa550399 }
  - { device: busy, source: ./busy, profile: polled-u8 }
`;
  fileTree({ "matlink.yaml": config }, rig.cwd);
  const { code, stdout } = await rig.matlink("doctor", "--config", "matlink.yaml");
  const sections = stdout.split("\n\n");
  expect(code).toBe(3);
  expect(sections[1]).toMatch(/FAIL +frames .*not one byte came/);
  expect(sections[2]).toMatch(/FAIL +frames .*The mat sends at 115200 baud.\n +Fix: Use --profile m1616\./);
  expect(sections[3]).toMatch(/FAIL +frames .*profile or its size is wrong.\n +Fix: Use --profile m1616/);
  expect(sections[4]).toMatch(/FAIL +port +sleep \(process \d+\) has .\/busy open/);
  expect(busy.heard()).toBe("");
});

test("it finds a sink, and beside a running gateway touches neither the port nor the broker", async () => {
  const rig = await createRig();
  const broker = await rig.startBroker();
  const mat = await plugMat(rig.cwd);
  mat.stream(lineOf);
  await rig.startSink();
  const heard = await rig.listen();
  const options = { ...MAT, broker: rig.broker, batchLatency: "100ms" };
  const passes = expect.stringMatching(/^pass/);
  const sound = {
    configuration: passes,
    port: passes,
    frames: passes,
    clock: passes,
    broker: passes,
    sink: passes,
  };
  expect(await doctor(rig, options)).toMatchObject(sound);
  expect(new Set(heard.messages.map(({ channel }) => channel))).toEqual(new Set(["probe", "ack"]));

  const http = `127.0.0.1:${await freePort()}`;
  const gateway = await rig.startGateway({ ...options, http });
  await until(() => heard.latest("status").health);
  broker.stderr = "";
  // Opening the port at this rate would have changed it under the gateway.
  const [beside, elsewhere] = await Promise.all([
    doctor(rig, { ...options, baud: 9600 }),
    doctor(rig, { ...options, baud: 9600, spool: "another" }),
  ]);
  expect(beside).toMatchObject({
    ...sound,
    gateway: passes,
    frames: expect.stringMatching(/^pass: The gateway has read/),
  });
  expect(elsewhere.port).toContain(`fail: A gateway (process ${gateway.child.pid})`);
  expect((await run("stty", ["-F", join(rig.cwd, "mat"), "speed"])).stdout).toBe("115200\n");
  expect(broker.stderr).not.toContain("New connection");

  expect((await fetch(`http://${http}/healthz`)).status).toBe(200);
  const metrics = await (await fetch(`http://${http}/metrics`)).text();
  expect(metrics).toMatch(/^matlink_gateway_syncs_total\{device="bed1"\} [1-9]/m);
  expect(metrics).toContain('matlink_gateway_reconnects_total{device="bed1"} 0');
  expect(await gateway.stop()).toBe(0);
  await until(() => heard.latest("status").state === "offline");
  const counts = (await rig.exportFrames("spool"))
    .map((frame) => Object.values(frame).find(Array.isArray)[0][0])
    .slice(1);
  expect(counts).toEqual(counts.map((_, index) => (counts[0] + index) % 1000));
});

test("TLS, the password, the rights and a missing sink each fail with their own fix", async () => {
  const rig = await createRig();
  const authority = await createAuthority(rig.cwd);
  await authority.access("issue", "--password", "gateway", "bed1");
  await authority.access("issue", "gateway", "bed2");
  const broker = await startLockedBroker(authority);
  const signIn = "ca: bed1/ca.pem, username: bed1, password-file";
  // The missing sink is waited for all that time, and every handshake has to fit into it.
  const config = `source: simulated
rows: 2
cols: 2
spool: spool
duration: 5s
broker: ${broker.passwordUrl}
mats:
  - { device: bed1, ${signIn}: bed1/password }
  - { device: untrusting, password-file: bed1/password }
  - { device: mistyped, ${signIn}: wrong }
  - { device: borrowed, ${signIn}: bed1/password }
`;
  fileTree({ "matlink.yaml": config, wrong: "not-the-password\n" }, rig.cwd);
  const { stdout } = await rig.matlink("doctor", "--config", "matlink.yaml");
  const sections = stdout.split("\n\n");
  expect(sections[1]).toMatch(/ok +broker .*\n +ok +TLS .*\n +FAIL +sink .*\n +Fix: Start `matlink sink`/);
  expect(sections[2]).toMatch(/FAIL +broker .*not from a public authority.\n +Fix: .*--ca/);
  expect(sections[3]).toMatch(/FAIL +broker .*refused the user name or password/);
  expect(sections[4]).toMatch(/FAIL +broker .*not authorised.\n +Fix: .*issued for this device/);
  expect(stdout).not.toContain("not-the-password");

  const access = { url: broker.certificateUrl, cert: readFileSync(authority.path("bed2/cert.pem"), "utf8") };
  expect(
    [Date.now(), Date.now() + 100 * 365 * 86_400_000].map((nowMs) => checkTls(access, true, nowMs).outcome),
  ).toEqual(["pass", "fail"]);
});

test("as root, it finds the service's configuration and has only the service's rights", async (context) => {
  needs(context, process.getuid() === 0, "root");
  const root = fileTree({
    "lib/systemd/system/matlink.service":
      "[Service]\nExecStart=/usr/bin/matlink gateway --config /etc/matlink/matlink.yaml\nWorkingDirectory=/etc/matlink\nUser=matlink\nSupplementaryGroups=dialout\n",
    "etc/passwd": "matlink:x:64001:64001::/:/bin/false\n",
    "etc/group": "dialout:x:64002:\ngpio:x:64003:\n",
    "etc/matlink/matlink.yaml":
      "profile: text\nrows: 2\ncols: 3\nspool: spool\nmats:\n  - { device: open, source: ../../open }\n  - { device: shut, source: ../../shut }\n",
  });
  chmodSync(root, 0o755);
  for (const [link, gid] of [
    ["open", 64002],
    ["shut", 64003],
  ]) {
    (await plugMat(root, { link })).stream(lineOf);
    chownSync(realpathSync(join(root, link)), 0, gid);
    chmodSync(join(root, link), 0o660);
  }
  const script = fileURLToPath(new URL("doctor-on-tree.ts", import.meta.url));
  const { code, stdout } = await run(process.execPath, ["--import", "tsx", script, root]);
  const { checks } = JSON.parse(stdout);
  const of = (name, id) => checks.find(({ check, device }) => check === name && device === id);
  expect(code).toBe(3);
  expect([of("service"), of("configuration"), of("frames", "open")].map(({ outcome }) => outcome)).toEqual([
    "pass",
    "pass",
    "pass",
  ]);
  expect(of("port", "shut").fix).toContain("sudo usermod -aG gpio matlink");
  expect(of("spool", "open").fix).toContain("chown -R matlink");
  expect(of("gateway", "open").fix).toContain("systemctl restart matlink");
});
