import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { onTestFinished } from "vitest";
import { m1616Bytes } from "../support/framing.ts";
import { start, until } from "../support/processes.ts";
import { loadRecording } from "../support/recordings.ts";
import { PYTHON } from "./rig.ts";

/** A mat on a pty that also hears the host. With `baud`, a host at another rate gets noise. */
export async function plugMat(cwd, { link = "mat", baud } = {}) {
  const script = fileURLToPath(new URL("pty_mat.py", import.meta.url));
  const running = start(PYTHON, [script, link, ...(baud ? [baud] : [])], { cwd });
  running.child.stdin.on("error", () => {});
  await running.says(/plugged/);
  let writtenBytes = 0;
  const mat = {
    pid: running.child.pid,
    write(bytes) {
      writtenBytes += Buffer.byteLength(bytes);
      running.child.stdin.write(bytes);
    },
    /** Waits until the host has read all that was written so far. */
    untilRead() {
      const dueBytes = writtenBytes;
      return until(() => Number(running.stderr.match(/(?<=read )\d+(?=\n)/g)?.at(-1)) >= dueBytes);
    },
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

/** Written from the layouts' descriptions, with none of matlink's code. */
const WIRES = {
  m1616: { leadIn: "", encode: m1616Bytes },
  rows: {
    // A reader trusts its first line only after a line end or a pause, and a busy one may see no pause.
    leadIn: "\r\n",
    encode: (cells, cols) =>
      `${Array.from(cells, (value, at) => `${value} ${(at + 1) % cols ? "" : "\r\n"}`).join("")}\r\n`,
  },
};

/** Plugs a mat in, plays a real recording once `reader` has the port open, and unplugs it when all is read. */
export async function playRecording(cwd, name, reader, { wire = "m1616", hz = 400 } = {}) {
  const { cells, cols } = loadRecording(name);
  const { leadIn, encode } = WIRES[wire];
  const mat = await plugMat(cwd);
  await reader.says(/(Reading|Listening to) (\.\/)?mat/);
  mat.write(leadIn);
  const startMs = performance.now();
  for (const [index, frame] of cells.entries()) {
    const earlyMs = startMs + (1000 * index) / hz - performance.now();
    if (earlyMs > 0) await sleep(earlyMs);
    mat.write(encode(frame, cols));
  }
  await mat.untilRead();
  await mat.unplug();
}
