/** Closed and stopped terminals, signals, and an uplink or a disk that misbehaves, on real processes. */
import { execFileSync } from "node:child_process";
import {
  closeSync,
  constants,
  existsSync,
  openSync,
  readdirSync,
  readFileSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { m1616Bytes } from "../support/framing.ts";
import { freePort } from "../support/free-port.ts";
import { BIN, start, startMatlink, until } from "../support/processes.ts";
import { plugMat } from "./plugged-mat.ts";
import { createRig, PYTHON } from "./rig.ts";
import { SELF_SIGNED } from "./self-signed.ts";

const MAT = { source: "simulated", rows: 4, cols: 4 };
const GATEWAY = "gateway --source simulated --rows 4 --cols 4 --device bed1 --spool spool".split(" ");
const SINK = "sink --data data --broker-port 0".split(" ");
const MATLINK = [process.execPath, BIN];

const preloading = (code) => ({ NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(code)}` });

function onTerminal({ cwd }, command, env = {}) {
  const script = fileURLToPath(new URL("on_terminal.py", import.meta.url));
  const running = start(PYTHON, [script, ...command], { cwd, env });
  onTestFinished(async () => {
    running.child.stdin.on("error", () => {}).end();
    await running.exited;
  });
  return Object.assign(running, {
    order(order) {
      running.child.stdin.write(`${order}\n`);
      return running.says(new RegExp(`^${order}$`, "m"));
    },
  });
}

function textOf({ cwd }, name) {
  return existsSync(join(cwd, name)) ? readFileSync(join(cwd, name), "utf8") : "";
}

/** Only a clean stop closes a recording. */
const isClosed = (rig) => /"closed":true/.test(textOf(rig, "spool/cursor.json"));

async function goesOnRecording(rig) {
  await rig.holds("spool", ((await rig.verify("spool")).frames ?? 0) + 1);
}

test.each([
  ["gateway", GATEWAY],
  ["sink", SINK],
])("a %s under nohup outlives its terminal", async (_, args) => {
  const rig = await createRig();
  const running = onTerminal(rig, ["nohup", ...MATLINK, ...args]);
  await until(() => /Recording|Storing/.test(textOf(rig, "nohup.out")));
  await running.order("close");
  await until(() => textOf(rig, "nohup.out").includes("Carrying on after SIGHUP"));
  await running.order("SIGTERM");
  expect(await running.exited).toBe(0);
  expect(textOf(rig, "nohup.out")).toMatch(/Carrying on.*\n.*Stopped: /);
});

test("a gateway whose own terminal closes commits, and exits with 0", async () => {
  const rig = await createRig();
  const gateway = onTerminal(rig, [...MATLINK, ...GATEWAY]);
  await gateway.says(/Recording/);
  await goesOnRecording(rig);
  await gateway.order("close");
  expect([await gateway.exited, isClosed(rig)]).toEqual([0, true]);
});

test.each(["SIGQUIT", "SIGUSR2"])("%s stops a gateway as SIGTERM does", async (signal) => {
  const rig = await createRig();
  const gateway = await rig.startGateway({ ...MAT, broker: undefined });
  expect(await gateway.stop(signal)).toBe(0);
  expect(gateway.stderr).toMatch(new RegExp(`Stopping on ${signal}\n.*Stopped: `));
});

test("a gateway records on a terminal that Ctrl-S has stopped, and exits on SIGTERM", async () => {
  const rig = await createRig();
  const chatter = preloading(`setInterval(() => process.emitWarning("chatter"), 50).unref()`);
  const gateway = onTerminal(rig, [...MATLINK, ...GATEWAY], chatter);
  await gateway.says(/Recording/);
  await gateway.order("pause");
  await goesOnRecording(rig);
  await goesOnRecording(rig);
  const [, pid] = /pid (\d+)/.exec(gateway.stderr);
  const isBlocking = () => {
    const [, flags] = /flags:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/fdinfo/2`, "utf8"));
    return (Number.parseInt(flags, 8) & constants.O_NONBLOCK) === 0;
  };
  await until(isBlocking);
  await gateway.order("SIGTERM");
  expect([await gateway.exited, isClosed(rig)]).toEqual([0, true]);
  expect(gateway.stdout).not.toContain("Stopped");
});

test("a sink exits on SIGTERM though its stderr is a full pipe", async () => {
  const rig = await createRig();
  execFileSync("mkfifo", ["log"], { cwd: rig.cwd });
  const pipe = openSync(join(rig.cwd, "log"), constants.O_RDWR | constants.O_NONBLOCK);
  onTestFinished(() => closeSync(pipe));
  expect(() => {
    for (;;) writeSync(pipe, Buffer.alloc(4096));
  }).toThrow("EAGAIN");
  const port = await freePort();
  const sink = startMatlink([...SINK, "--http", port], { cwd: rig.cwd, stdio: ["ignore", "ignore", pipe] });
  await until(async () => (await fetch(`http://127.0.0.1:${port}/healthz`).catch(() => ({}))).ok);
  expect(await sink.stop()).toBe(0);
});

test("an export under nohup goes on after SIGHUP, and on a stopped terminal SIGTERM leaves no half of a file", async () => {
  const rig = await createRig();
  writeFileSync(join(rig.cwd, "in.csv"), "1,2,3,4\n".repeat(2000));
  // The first write of the output never ends, so that the export is under way when the signal comes.
  const endless = preloading(`
    import { WriteStream } from "node:fs";
    WriteStream.prototype._write = WriteStream.prototype._writev = function (...args) {
      const timer = setInterval(() => (console.error("writing"), this.destroyed && (clearInterval(timer), args.at(-1)())), 50);
    };`);
  const args = "export in.csv --rows 2 --cols 2 --hz 1 --output out.ndjson".split(" ");
  const detached = startMatlink(args, { cwd: rig.cwd, env: endless });
  await detached.says(/writing/);
  detached.child.kill("SIGHUP");
  await detached.says(/Carrying on after SIGHUP[\s\S]*writing/);
  expect(await detached.stop()).toBe(1);

  const attended = onTerminal(rig, [...MATLINK, ...args], endless);
  await attended.says(/writing/);
  await attended.order("pause");
  await attended.order("SIGTERM");
  expect([await attended.exited, readdirSync(rig.cwd)]).toEqual([1, ["in.csv"]]);
});

test("a second signal ends a stop that waits for a disk", async () => {
  const rig = await createRig();
  execFileSync("mkfifo", ["stuck"], { cwd: rig.cwd });
  // To open a named pipe with no writer holds one of Node's file threads, as a dead disk does.
  const deadDisk = preloading(`
    import { open } from "node:fs/promises";
    const file = await open(process.execPath);
    Object.getPrototypeOf(file).datasync = () => (console.log("stuck"), open("stuck"));
    await file.close();`);
  const gateway = await rig.startGateway({ ...MAT, broker: undefined }, deadDisk);
  await gateway.says(/stuck/);
  await until(() => gateway.child.kill() && gateway.stderr.includes("A second signal"));
  expect(await gateway.exited).toBe("SIGKILL");
});

test("a command that fails ends, whatever it has left open", async () => {
  const rig = await createRig();
  const env = preloading("setInterval(() => {}, 1000)");
  const command = startMatlink(["verify", "nowhere"], { cwd: rig.cwd, env });
  expect(await command.exited).not.toBe(0);
  expect(command.stderr).toMatch(/^matlink verify: .*nowhere/);
});

test("a gateway records whatever its uplink throws, and names the cause", async () => {
  const rig = await createRig();
  await rig.startBroker();
  const faults = preloading(`
    import net from "node:net";
    const { createConnection } = net;
    let attempts = 0;
    net.createConnection = (...args) => {
      if (attempts++ === 0) throw new Error("no sockets today");
      return createConnection(...args).once("data", () => void Promise.reject(new Error("a broken callback")));
    };`);
  const gateway = await rig.startGateway(MAT, faults);
  await gateway.says(/no sockets today. Trying again[\s\S]*a broken callback/);
  await gateway.says(/Connected to/);
  await goesOnRecording(rig);
  expect([await gateway.stop(), isClosed(rig)]).toEqual([0, true]);
});

test("a broker at an IPv6 address is reached by each scheme, and its certificate is checked", async () => {
  const rig = await createRig();
  const forAddress = SELF_SIGNED.map((part) => part.replace("127.0.0.1", "::1"));
  execFileSync("openssl", forAddress, { cwd: rig.cwd, stdio: "ignore" });
  const tls = ["certfile cert.pem", "keyfile key.pem"];
  const settings = {
    mqtt: [],
    mqtts: tls,
    ws: ["protocol websockets"],
    wss: ["protocol websockets", ...tls],
  };
  const ports = {};
  for (const scheme of Object.keys(settings)) ports[scheme] = await freePort();
  await rig.startBroker([
    "allow_anonymous true",
    ...Object.entries(settings).flatMap(([scheme, lines]) => [`listener ${ports[scheme]} ::1`, ...lines]),
  ]);
  const access = (scheme) => ({
    broker: `${scheme}://[::1]:${ports[scheme]}`,
    ca: ["mqtts", "wss"].includes(scheme) ? "cert.pem" : undefined,
  });
  const gateways = await Promise.all(
    Object.keys(settings).map((scheme) =>
      rig.startGateway({ ...MAT, ...access(scheme), device: scheme, spool: scheme }),
    ),
  );
  for (const gateway of gateways) await gateway.says(/Connected to \w+:\/\/\[::1\]/);
  const untrusting = await rig.matlink("status", "--broker", access("wss").broker);
  expect(untrusting).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("not from a public authority"),
  });
});

test("the repositioning timer carries on when a gateway is killed under a sleeper, at the sink too", async () => {
  const rig = await createRig();
  await rig.startBroker();
  const [{ latest, on }, mat] = await Promise.all([rig.listen(), plugMat(rig.cwd), rig.startSink()]);
  const options = { profile: "m1616", batchLatency: "100ms" };
  const first = await rig.startGateway(options);
  await first.says(/Connected/);
  mat.stream(() => m1616Bytes(Array.from({ length: 256 }, (_, at) => (at < 64 ? 100 : 0))));
  await until(() => on("event").length > 0);
  const lainDownMs = Date.parse(latest("event").time);
  await rig.holds("data", latest("event").seq + 1);
  await first.stop("SIGKILL");

  const second = await rig.startGateway(options);
  await until(
    () => latest("status").activity?.occupied && second.stderr.includes(latest("status").recording),
  );
  expect(await second.stop()).toBe(0);
  const stored = JSON.parse((await rig.matlink("summary", "data", "--json")).stdout);
  expect(stored.sinceRepositioningS).toBeCloseTo((Date.parse(stored.to) - lainDownMs) / 1000, 1);
  await until(() => latest("status").state === "offline");
  expect(latest("status").activity.sinceRepositioningS).toBeCloseTo(stored.sinceRepositioningS, 1);
  const types = on("event").map(({ payload }) => JSON.parse(payload).type);
  expect(types.filter((type) => !type.startsWith("mat-"))).toEqual(["occupied"]);
});
