import { execFileSync, spawnSync } from "node:child_process";
import { chmodSync, copyFileSync, cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { run, start, until } from "../support/processes.ts";
import { mount, mountNewImage, needsRoot } from "./mounts.ts";
import { createRig, PYTHON } from "./rig.ts";

const MAT = { source: "simulated", rows: 8, cols: 8 };

/** systemd's end of the protocol. Dropping the descriptor that comes with BARRIER=1 answers it. */
const LISTEN = `
import socket
listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
listener.bind("notify")
print("listening", flush=True)
while True: print(listener.recv(4096).decode(), flush=True)`;

async function playSystemd({ cwd }) {
  const listener = start(PYTHON, ["-c", LISTEN], { cwd });
  await listener.says(/listening/);
  const count = (state) => listener.stdout.split(`${state}\n`).length - 1;
  return {
    env: { NOTIFY_SOCKET: join(cwd, "notify"), WATCHDOG_USEC: "1000000" },
    count,
    async isFed() {
      const before = count("WATCHDOG=1");
      await until(() => count("WATCHDOG=1") >= before + 3);
    },
  };
}

test("the watchdog is fed with no mat and no broker", async () => {
  const rig = await createRig();
  const systemd = await playSystemd(rig);
  const gateway = await rig.startGateway({ profile: "m1616" }, systemd.env);
  await gateway.says(/no such port/);
  await gateway.says(/nothing is listening/);
  await systemd.isFed();
  expect(systemd.count("READY=1")).toBe(1);
  expect(await gateway.stop()).toBe(0);
  expect(gateway.stderr).not.toContain("systemd");
});

test("the watchdog goes unfed while the card hangs", async (context) => {
  needsRoot(context);
  const rig = await createRig();
  mountNewImage(rig, "card");
  const systemd = await playSystemd(rig);
  const gateway = await rig.startGateway({ ...MAT, spool: "card/spool", broker: undefined }, systemd.env);
  await rig.holds("card/spool", 1);
  const freeze = (action) => execFileSync("/sbin/fsfreeze", [action, "card"], { cwd: rig.cwd });
  freeze("--freeze");
  try {
    await gateway.says(/A commit to card\/spool has not returned/);
  } finally {
    freeze("--unfreeze");
  }
  await systemd.isFed();
  expect(await gateway.stop()).toBe(0);
});

test("a gateway in steady state logs nothing", async () => {
  const rig = await createRig();
  await rig.startBroker();
  await rig.startSink();
  const systemd = await playSystemd(rig);
  const gateway = await rig.startGateway(MAT, systemd.env);
  await rig.holds("data", 1);
  const { frames } = await rig.verify("data");
  await rig.holds("data", frames + 1);
  const settled = gateway.stderr;
  await rig.holds("data", frames + 300);
  await systemd.isFed();
  expect(gateway.stderr).toBe(settled);
});

test("a card pulled from a dead gateway uploads, mounted read-only, as another user", async (context) => {
  needsRoot(context);
  const rig = await createRig();
  mountNewImage(rig, "card");
  const gateway = await rig.startGateway({ ...MAT, spool: "card/spool", broker: undefined });
  await rig.holds("card/spool", 50);
  const committed = await rig.exportFrames("card/spool");
  // Commits follow each other, so once a later one shows, all of those have been synced.
  await rig.holds("card/spool", committed.length + 100);
  gateway.child.kill("SIGSTOP");
  copyFileSync(join(rig.cwd, "card.img"), join(rig.cwd, "pulled.img"));
  await gateway.stop("SIGKILL");
  // A card reader is writable, so Linux replays the journal even for a read-only mount.
  const reader = execFileSync("/sbin/losetup", ["--find", "--show", "pulled.img"], {
    cwd: rig.cwd,
    encoding: "utf8",
  }).trim();
  onTestFinished(() => void spawnSync("/sbin/losetup", ["--detach", reader]));
  mount(rig, "pulled", "-o", "ro", reader);
  const image = readFileSync(join(rig.cwd, "pulled.img"));

  await rig.startBroker();
  await rig.startSink();
  // That user may not be able to read this checkout, or this Node.
  chmodSync(rig.cwd, 0o755);
  cpSync("dist", join(rig.cwd, "dist"), { recursive: true });
  copyFileSync("package.json", join(rig.cwd, "package.json"));
  copyFileSync(process.execPath, join(rig.cwd, "node"));
  const args = ["dist/matlink.js", "upload", "pulled/spool", "--broker", rig.broker];
  expect(await run("./node", args, { cwd: rig.cwd, uid: 65534, gid: 65534 })).toMatchObject({ code: 0 });
  const stored = await rig.exportFrames("data");
  expect(stored.slice(0, committed.length)).toEqual(committed);
  expect(stored).toEqual(await rig.exportFrames("pulled/spool"));
  expect(readFileSync(join(rig.cwd, "pulled.img")).equals(image)).toBe(true);
});
