/** A pseudo-terminal that other software opens as if it were a mat. Node cannot make one, and Python can. */
import { spawn } from "node:child_process";
import { readlinkSync, rmSync, symlinkSync } from "node:fs";
import { createInterface } from "node:readline";
import { codeOf, messageOf, orNothing, UsageError } from "../../core/errors.ts";
import type { CommandListener, OutputPort } from "./output-port.ts";

/**
 * Copies stdin to the pty and the pty to stdout. On stderr it gives the pty's name, then "open" once a
 * reader has had time to set the port up, which flushes it. With no reader, bytes are dropped, as on a wire.
 * It ignores the signals that go to a whole process group, or its end would pass for a failure.
 */
const RELAY = `
import array, fcntl, os, pty, select, signal, sys, termios, time, tty
for name in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
    signal.signal(name, signal.SIG_IGN)
mat, host = pty.openpty()
tty.setraw(host)
name = os.ttyname(host)
os.close(host)
os.set_blocking(mat, False)
print(name, file=sys.stderr, flush=True)
parent, unsent, announced, ended = os.getppid(), b"", False, False
while (unsent or not ended) and os.getppid() == parent:
    readable, writable, _ = select.select([mat] if unsent else [mat, 0], [mat] if unsent else [], [], 0.1)
    if 0 in readable:
        unsent = os.read(0, 65536)
        ended = not unsent
    try:
        if mat in readable:
            command = os.read(mat, 4096)
            if not command:
                raise OSError("no reader")
            os.write(1, command)
        if not announced and not ended:
            time.sleep(0.3)
            announced = True
            print("open", file=sys.stderr, flush=True)
        if writable:
            unsent = unsent[os.write(mat, unsent):]
    except BlockingIOError:
        pass
    except OSError:
        unsent = b""
        time.sleep(0.02)
host, unread = os.open(name, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK), array.array("i", [1])
for _ in range(30 if announced else 0):
    time.sleep(0.1)
    fcntl.ioctl(host, termios.FIONREAD, unread)
    if not unread[0]:
        break
`;

const NO_PYTHON =
  "--link needs python3, on Linux or macOS, to make a virtual port. Without it, make a pair with " +
  "`socat pty,rawer,link=mat pty,rawer,link=feed`, and pass --port feed.";

export async function openVirtualPort(
  link: string,
  onCommand: CommandListener,
  signal: AbortSignal,
): Promise<OutputPort> {
  const relay = spawn("python3", ["-c", RELAY]);
  const exited = new Promise<void>((resolve) =>
    relay.on("close", () => resolve()).on("error", () => resolve()),
  );
  relay.stdin.on("error", () => undefined);
  relay.stdout.on("data", onCommand);
  const lines = createInterface({ input: relay.stderr })[Symbol.asyncIterator]();
  const nextLine = (): Promise<string> =>
    Promise.race([lines.next().then(({ value }) => String(value ?? "")), exited.then(() => "")]);
  const name = await nextLine();
  try {
    if (!name.startsWith("/dev/")) throw new Error(NO_PYTHON);
    makeLink(name, link);
  } catch (error) {
    relay.kill("SIGKILL");
    throw error;
  }
  const failure = new Error(`${link}: the virtual port has closed.`);
  const ready = nextLine().then((line) => (line === "open" ? undefined : Promise.reject(failure)));
  // The play may be stopped before it ever waits for this.
  ready.catch(() => undefined);
  signal.addEventListener("abort", () => relay.kill("SIGKILL"), { once: true });
  return {
    ready,
    write: (bytes) =>
      new Promise((written, failed) =>
        relay.stdin.write(bytes, (error) => (error ? failed(failure) : written())),
      ),
    async close() {
      relay.stdin.end();
      await exited;
      if (targetOf(link) === name) rmSync(link);
    },
  };
}

/** Replaces only a link to a pty, which a killed run leaves behind. */
function makeLink(name: string, link: string): void {
  if (/^\/dev\/(pts\/|ttys)\d+$/.test(targetOf(link) ?? "")) rmSync(link);
  try {
    symlinkSync(name, link);
  } catch (error) {
    const problems: Record<string, string> = {
      EEXIST: "exists already. Choose another name.",
      ENOENT: "is in a folder that does not exist.",
      EACCES: "is in a folder that this user may not write to.",
    };
    throw new UsageError(`--link: ${link} ${problems[String(codeOf(error))] ?? messageOf(error)}`);
  }
}

function targetOf(link: string): string | undefined {
  return orNothing(() => readlinkSync(link));
}
