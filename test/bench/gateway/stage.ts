/** The real parts of one measurement: Mosquitto, a sink, mats on ptys, and meters on processes. */
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { connectAsync } from "mqtt";
import { m1616Bytes } from "../../support/framing.ts";
import { freePort } from "../../support/free-port.ts";
import { configureMosquitto, loopbackListener, MOSQUITTO, MOSQUITTO_READY } from "../../support/mosquitto.ts";
import { loadRecording } from "../../support/recordings.ts";

export const BIN = resolve("dist/matlink.js");

export function gatewayArgs(side, broker) {
  const mat = ["--source", "mat", "--profile", "m1616", "--rows", side, "--cols", side];
  return ["gateway", ...mat, "--device", "bed1", "--spool", "spool", "--broker", broker];
}

/** The reference recording, repeated across a mat of any size with each tile at another moment. */
export function referenceFrames(side) {
  const { cells } = loadRecording("reference");
  return cells.map((_, frame) =>
    Uint16Array.from({ length: side * side }, (_, cell) => {
      const [row, col] = [Math.floor(cell / side), cell % side];
      const tile = 4 * (row >> 5) + (col >> 5);
      return cells[(frame + 80 * tile) % cells.length][(row % 32) * 32 + (col % 32)];
    }),
  );
}

export async function waitFor(condition, what) {
  for (let waitedMs = 0; !(await condition()); waitedMs += 20) {
    if (waitedMs > 300_000) throw new Error(`Gave up waiting for ${what}`);
    await sleep(20);
  }
}

/** What Linux has counted for a process so far. */
export function meter({ pid }) {
  const read = (file) => readFileSync(`/proc/${pid}/${file}`, "utf8");
  const figure = (file, key) => Number(new RegExp(`${key}:\\s*(\\d+)`).exec(read(file))[1]);
  const [userTicks, systemTicks] = read("stat").split(") ")[1].split(" ").slice(11, 13).map(Number);
  return {
    atS: performance.now() / 1000,
    cpuS: (userTicks + systemTicks) / 100,
    residentMiB: figure("status", "VmRSS") / 1024,
    peakMiB: figure("status", "VmHWM") / 1024,
    writtenBytes: figure("io", "wchar"),
    openFiles: readdirSync(`/proc/${pid}/fd`).length,
  };
}

export async function onStage(measure) {
  const stage = new Stage();
  try {
    await stage.open();
    return await measure(stage);
  } finally {
    await stage.close();
  }
}

export class Stage {
  cwd = mkdtempSync(join(tmpdir(), "matlink-bench-"));
  #children = [];
  #clients = [];

  async open() {
    this.port = await freePort();
    this.broker = `mqtt://127.0.0.1:${this.port}`;
    await this.startBroker(this.port);
    await this.start(BIN, ["sink", "--data", "data", "--broker", this.broker], /Storing/);
  }

  async close() {
    for (const client of this.#clients) await client.endAsync(true);
    for (const child of this.#children) child.kill("SIGKILL");
    await Promise.all(this.#children.map((child) => child.closed));
    rmSync(this.cwd, { recursive: true, force: true });
  }

  async start(command, args, ready) {
    const child = spawn(command, args.map(String), { cwd: this.cwd });
    child.closed = once(child, "close");
    child.output = "";
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (child.output += text));
    this.#children.push(child);
    const killOnExit = () => child.kill("SIGKILL");
    process.setMaxListeners(50).on("exit", killOnExit);
    child.on("close", () => process.off("exit", killOnExit));
    await waitFor(() => ready.test(child.output) || child.exitCode !== null, `${command} to start`);
    if (child.exitCode !== null) throw new Error(child.output);
    return child;
  }

  startBroker(port, ...settings) {
    const lines = ["allow_anonymous true", ...settings, loopbackListener(port)];
    return this.start(MOSQUITTO, configureMosquitto(this.cwd, lines), MOSQUITTO_READY);
  }

  /** As the `bin` entry starts it, with spool, uplink and summaries on. */
  startGateway(side, ...more) {
    return this.start(BIN, [...gatewayArgs(side, this.broker), ...more], /Reading/);
  }

  /** Gives a function that plays frames, and resolves with how many seconds late they finished. */
  async plugMat(link, side, hz) {
    const packets = referenceFrames(side).map(m1616Bytes);
    writeFileSync(join(this.cwd, `${link}.bin`), Buffer.concat(packets));
    const script = join(import.meta.dirname, "paced_mat.py");
    const child = await this.start(
      "python3",
      [script, link, `${link}.bin`, packets[0].length, hz],
      /plugged/,
    );
    const lines = createInterface(child.stdout);
    return async (count) => {
      child.stdin.write(`${count}\n`);
      return Number((await once(lines, "line"))[0]);
    };
  }

  /** Calls back with each message under a topic filter. */
  async subscribe(filter, listener) {
    const client = await connectAsync(this.broker);
    this.#clients.push(client.on("message", listener));
    await client.subscribeAsync(filter);
  }

  /** Stops a gateway, and gives the audit of a folder. */
  async finish(gateway, path = "data") {
    gateway.kill();
    await gateway.closed;
    return JSON.parse(
      execFileSync("sh", ["-c", '"$0" verify "$1" --json || true', BIN, path], { cwd: this.cwd }),
    );
  }
}
