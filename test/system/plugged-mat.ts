import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { start } from "../support/processes.ts";
import { PYTHON } from "./rig.ts";

/** A mat on a pty that also hears the host. With `baud`, a host at another rate gets noise. */
export async function plugMat(cwd, { link = "mat", baud } = {}) {
  const script = fileURLToPath(new URL("pty_mat.py", import.meta.url));
  const running = start(PYTHON, [script, link, ...(baud ? [baud] : [])], { cwd });
  running.child.stdin.on("error", () => {});
  await running.says(/plugged/);
  const mat = {
    pid: running.child.pid,
    write: (bytes) => running.child.stdin.write(bytes),
    unplug: () => running.stop(),
    /** All that the host has sent, in hex. */
    heard: () => [...running.stdout.matchAll(/heard (\w+)\n/g)].map(([, bytes]) => bytes).join(""),
    onHeard: (listener) => running.child.stdout.on("data", listener),
    /** Sends what `next` gives, 50 times a second, until the test ends. */
    stream(next) {
      let index = 0;
      const timer = setInterval(() => mat.write(next(index++)), 20);
      onTestFinished(() => clearInterval(timer));
    },
  };
  return mat;
}
