/** Ends the process, whatever is still open or stuck in it. */
import { closeSync } from "node:fs";
import { isatty } from "node:tty";
import { orNothing } from "../core/errors.ts";
import { stderrQueue } from "./stderr-queue.ts";

/** How long the last lines, and whatever a command left open, may keep its process alive. */
const LINGER_MS = 1000;

const FILE_WAIT_MS = 500;

/** Those of stdin, stdout and stderr that were a terminal at the start. */
export const TERMINALS: readonly number[] = [0, 1, 2].filter((fd) => isatty(fd));

/** As it exits, Node restores each terminal's mode, and aborts if that terminal has been closed. */
export function forgetClosedTerminals(): void {
  for (const fd of TERMINALS) if (!isatty(fd)) orNothing(() => closeSync(fd));
}

/** The process ends when it has nothing left to do, or else shortly. Output that is unread holds it while `mayWait`. */
export function exitSoon(code: number, mayWait: () => boolean): void {
  process.exitCode ||= code;
  setInterval(() => {
    const isUnread = stderrQueue.isWaiting || process.stdout.writableLength > 0;
    if (!isUnread || !mayWait()) exitNow(code);
  }, LINGER_MS).unref();
}

export function exitNow(code: number): void {
  stderrQueue.flush();
  process.exitCode ||= code;
  // process.exit waits for Node's file threads, and one that is stuck on a dead disk never comes back.
  const exitIfFree = (): void => {
    if (!process.getActiveResourcesInfo().some((name) => /^(FS|Close)Req/.test(name))) process.exit();
  };
  exitIfFree();
  setInterval(exitIfFree, 1);
  setTimeout(() => process.kill(process.pid, "SIGKILL"), FILE_WAIT_MS);
}
