// npm run soak -- [--hours 48] [--side 32] [--codec ID] [--folder DIR]. docs/reliability.md has the method.
import { fork, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { build } from "esbuild";
import { DEFAULT_CODEC } from "../../core/codec/codec.ts";
import { freePort } from "../support/free-port.ts";
import { configureMosquitto, loopbackListener, MOSQUITTO } from "../support/mosquitto.ts";
import { compareWithSink } from "./compare.ts";
import { FRAMES_AN_HOUR, loadLoop } from "./load.ts";

const defaults = { hours: "48", side: "32", codec: DEFAULT_CODEC, folder: tmpdir() };
const { values } = parseArgs({
  options: Object.fromEntries(
    Object.entries(defaults).map(([key, value]) => [key, { type: "string", default: value }]),
  ),
});
const [hours, side] = [Number(values.hours), Number(values.side)];
const folder = mkdtempSync(join(values.folder, "matlink-soak-"));

// Bundled, so that no TypeScript loader pads the memory being measured.
const gatewayScript = "node_modules/.cache/matlink/soak-gateway.mjs";
await build({
  entryPoints: ["test/soak/soak-gateway.ts"],
  outfile: gatewayScript,
  bundle: true,
  packages: "external",
  platform: "node",
  format: "esm",
});

const port = await freePort();
const broker = `mqtt://127.0.0.1:${port}`;
const brokerArgs = configureMosquitto(folder, ["allow_anonymous true", loopbackListener(port)]);

const runs = [];
const committedFrames = () => (runs.at(-1)?.firstIndex ?? 0) + (runs.at(-1)?.committed ?? 0);
const starters = {
  broker: () => spawn(MOSQUITTO, brokerArgs, { stdio: "ignore" }),
  sink: () =>
    spawn(process.execPath, ["dist/matlink.js", "sink", "--data", join(folder, "data"), "--broker", broker], {
      stdio: "ignore",
    }),
  gateway() {
    const run = { firstIndex: committedFrames(), committed: 0 };
    runs.push(run);
    const job = {
      ...run,
      side,
      codec: values.codec,
      spool: join(folder, "spool"),
      broker,
      total: hours * FRAMES_AN_HOUR,
    };
    return fork(gatewayScript, [JSON.stringify(job)], { execArgv: [] }).on("message", (news) =>
      Object.assign(run, news),
    );
  },
};

/**
 * When each process is dead, in mat hours. The broker goes every hour, so the first and last hours are
 * alike, and once for two hours. Other kills come early, so the last hour is that of old processes.
 */
const isDead = {
  broker: (hour) => (hour % 1 > 0.3 && hour % 1 < 0.45) || (hours > 12 && hour > 10 && hour < 12),
  sink: (hour) => [2, 4, 6].some((at) => hour > at + 0.6 && hour < at + 0.7 && at < hours - 1),
  gateway: (hour) => runs.length <= 3 && hour > 2 * runs.length - 0.6 && hour < hours - 1,
};

const running = {};
const kills = { broker: 0, sink: 0, gateway: 0 };
const peakKiB = { gateway: [], sink: [] };
process.on("SIGINT", () => process.exit(1)).on("SIGTERM", () => process.exit(1));
process.on("exit", () => {
  for (const child of Object.values(running)) child?.kill("SIGKILL");
  rmSync(folder, { recursive: true, force: true });
});

const startMs = performance.now();
let reportedHour = 0;
while (running.gateway?.exitCode !== 0) {
  const hour = Math.min(committedFrames() / FRAMES_AN_HOUR, hours - 1e-9);
  for (const name of Object.keys(starters)) {
    const child = running[name];
    if (child && (child.exitCode || child.signalCode)) throw new Error(`The ${name} died by itself`);
    if (!child && (name === "gateway" || !isDead[name](hour))) running[name] = starters[name]();
    else if (child && isDead[name](hour)) {
      child.kill("SIGKILL");
      await once(child, "close");
      running[name] = undefined;
      kills[name]++;
    } else if (child && peakKiB[name]) {
      const residentKiB = Number(
        /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))?.[1] ?? 0,
      );
      peakKiB[name][Math.floor(hour)] = Math.max(peakKiB[name][Math.floor(hour)] ?? 0, residentKiB);
    }
  }
  for (; reportedHour < Math.floor(hour); reportedHour++) {
    const memory = Object.entries(peakKiB).map(
      ([name, peaks]) => `${name} ${Math.round(peaks[reportedHour] / 1024)} MiB`,
    );
    console.log(
      `hour ${reportedHour + 1}: ${memory.join(", ")}, at ${Math.round((performance.now() - startMs) / 1000)} s`,
    );
  }
  await sleep(50);
}
running.sink.kill();
await once(running.sink, "close");

const storeFile = join(folder, "data", "matlink.db");
const { frames, gaps, sent, stored } = await compareWithSink(storeFile, runs, loadLoop(side));
const what = process.env.MATLINK_TEST_DATA ? "reference" : "simulated";
console.log(
  `${frames} ${what} frames of ${side}×${side}, codec ${values.codec}, ${(statSync(storeFile).size / 1e9).toFixed(1)} GB stored`,
);
console.log(`kills ${JSON.stringify(kills)}, gaps ${JSON.stringify(gaps)}\nsent   ${sent}\nstored ${stored}`);
const checks = [sent === stored && gaps.length === 0 && frames >= hours * FRAMES_AN_HOUR];
for (const [name, peaks] of Object.entries(peakKiB)) {
  const [first, last] = [peaks[0], peaks.at(-1)].map((kiB) => kiB / 1024);
  console.log(
    `${name}: peak ${first.toFixed(0)} MiB in the first hour, ${last.toFixed(0)} in the last (${(last / first).toFixed(2)}×)`,
  );
  checks.push(last <= 1.1 * first);
}
const failed = checks.filter((passed) => !passed).length;
console.log(`${checks.length - failed} passed, ${failed} failed`);
process.exit(failed === 0 ? 0 : 1);
