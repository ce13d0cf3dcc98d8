import { startMatlink } from "./processes.ts";

const PRELOAD = `
import { createInterface } from "node:readline";
let nowMs = 0;
performance.now = () => nowMs;
createInterface(process.stdin).on("line", (line) => (nowMs = Number(line)));
process.stdin.unref();`;

/**
 * Starts a command whose `performance.now()` stands at 0 until `setClock` moves it, so that no limit which is
 * measured by it can run out early. Timers, the wall clock and a mat's clock run as ever.
 */
export function startOnHeldClock(args, options) {
  const env = { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(PRELOAD)}` };
  const running = startMatlink(args, { ...options, env });
  // The command may have ended, which its test will see.
  const stdin = running.child.stdin.on("error", () => {});
  return Object.assign(running, { setClock: (nowMs) => void stdin.write(`${nowMs}\n`) });
}
