/** What each way of running a gateway adds to its memory, at the reference load. All run at the same time. */
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { createServer } from "node:tls";
import { ARCHITECTURES, NODE_VERSION } from "../../scripts/package/architectures.js";
import { fetchRuntime } from "../../scripts/package/runtime.js";
import { DESKTOP, launchChromium } from "../system/browser.ts";
import { SELF_SIGNED } from "../system/self-signed.ts";
import { BIN, gatewayArgs, meter, onStage } from "./gateway/stage.ts";
import { figure, printTable } from "./report.ts";

const FRAMES = 12_000;

export async function benchMemory() {
  const browser = await launchChromium();
  const openPage = async (gateway) =>
    (await browser.newPage(DESKTOP)).goto(/http:\/\/[\d.:]+/.exec(gateway.output)[0]);
  const ways = {
    "Plain MQTT": async () => ({}),
    TLS: async (stage) => ({ broker: await tlsInFrontOf(stage), more: ["--ca", "cert.pem"] }),
    "--http, with no viewer": async () => ({ more: ["--http", 0] }),
    "--http, with its page open": async () => ({ more: ["--http", 0], onceRunning: openPage }),
    [`Node ${NODE_VERSION}`]: async (stage) => ({ node: await packagedNode(stage) }),
    [`Node ${NODE_VERSION}, with the service's variables`]: async (stage) => ({
      node: await packagedNode(stage),
      variables: readFileSync("deploy/systemd/matlink.service", "utf8").match(/(?<=^Environment=).+/gm),
    }),
  };
  const results = await Promise.all(Object.values(ways).map(measure)).finally(() => browser.close());
  printTable(
    `Memory over ${FRAMES / 100} s`,
    Object.keys(ways).map((gateway, index) => ({
      gateway,
      "peak MiB": figure(results[index].peakMiB),
      "× plain": figure(results[index].peakMiB / results[0].peakMiB),
    })),
  );
  return [
    {
      target: "Each way delivers every frame",
      measured: results.map(({ frames }) => frames).join(", "),
      met: results.every(({ frames }) => frames === FRAMES),
    },
  ];
}

function measure(prepare) {
  return onStage(async (stage) => {
    const way = await prepare(stage);
    const { variables = [], node = process.execPath, broker = stage.broker, more = [], onceRunning } = way;
    const play = await stage.plugMat("mat", 32, 100);
    const args = [BIN, ...gatewayArgs(32, broker), ...more];
    const gateway = await stage.start("env", [...variables, node, ...args], /Reading/);
    await play(500);
    await Promise.all([onceRunning?.(gateway), play(FRAMES - 500)]);
    const { peakMiB } = meter(gateway);
    await sleep(2000);
    return { peakMiB, frames: (await stage.finish(gateway)).frames };
  });
}

async function tlsInFrontOf({ cwd, port }) {
  execFileSync("openssl", SELF_SIGNED, { cwd, stdio: "ignore" });
  const [key, cert] = ["key.pem", "cert.pem"].map((name) => readFileSync(join(cwd, name)));
  const server = createServer({ key, cert }, (socket) =>
    pipeline(socket, connect(port, "127.0.0.1"), socket, () => undefined),
  );
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `mqtts://127.0.0.1:${server.address().port}`;
}

async function packagedNode({ cwd }) {
  const { runtime } = ARCHITECTURES.find(({ prebuilds }) => prebuilds === `linux-${process.arch}`);
  const path = join(cwd, "node");
  writeFileSync(path, (await fetchRuntime(runtime)).binary, { mode: 0o755, flush: true });
  // Linux maps more of a file that it has just cached whole, and that would count as resident.
  execFileSync("dd", [`if=${path}`, "iflag=nocache", "count=0", "status=none"]);
  return path;
}
