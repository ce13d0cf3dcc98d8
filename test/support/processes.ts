import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { onTestFinished, vi } from "vitest";

export const BIN = fileURLToPath(new URL("../../dist/matlink.js", import.meta.url));

/** Waits for a condition. The limit only ends a test that would hang; it is not a speed check. */
export const until = (condition, timeout = 90_000) => vi.waitUntil(condition, { timeout, interval: 50 });

/** Starts a process that is killed when the test ends. */
export function start(command, args, { env = {}, ...options } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("MATLINK_"));
  const child = spawn(command, args.map(String), {
    env: { ...Object.fromEntries(inherited), ...env },
    ...options,
  });
  let closed = false;
  child.on("close", () => (closed = true));
  const running = {
    child,
    stdout: "",
    stderr: "",
    /** The exit code, or the signal's name. */
    exited: once(child, "close").then(([code, signal]) => code ?? signal),
    stop(signal = "SIGTERM") {
      child.kill(signal);
      return running.exited;
    },
    async says(pattern) {
      const said = () => pattern.test(running.stderr) || pattern.test(running.stdout);
      await until(() => said() || closed).catch(() => {});
      if (!said()) throw new Error(`${command} never said ${pattern}:\n${running.stderr}`);
    },
  };
  child.stdout?.setEncoding("utf8").on("data", (text) => (running.stdout += text));
  child.stderr?.setEncoding("utf8").on("data", (text) => (running.stderr += text));
  onTestFinished(() => running.stop("SIGKILL"));
  return running;
}

export async function run(command, args, options) {
  const running = start(command, args, options);
  const code = await running.exited;
  return { code, stdout: running.stdout, stderr: running.stderr };
}

export const startMatlink = (args, options) => start(process.execPath, [BIN, ...args], options);
export const matlink = (args, options) => run(process.execPath, [BIN, ...args], options);

/** `{ spoolMax: "1MB" }` as `--spool-max 1MB`. */
export const flags = (options) =>
  Object.entries(options).flatMap(([key, value]) => [
    `--${key.replace(/[A-Z]/g, "-$&").toLowerCase()}`,
    value,
  ]);

export const parseNdjson = (text) =>
  text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
