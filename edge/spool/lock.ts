/**
 * One gateway to a spool. The lock is a listening local socket named after the folder, not a file:
 * the kernel releases it with the process, so no crash or power cut can leave it behind, and it
 * works on a full or read-only disk.
 */

import { createHash } from "node:crypto";
import { once } from "node:events";
import { realpathSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import { codeOf, orNothing } from "../../core/errors.ts";

const MAX_ANSWER_BYTES = 65_536;

export interface SpoolLock {
  /** From now on, whoever connects is told this. Any user of the machine may. */
  answerWith(answer: () => Promise<string>): void;
  release(): Promise<void>;
}

/** Follows links as far as the path exists, so that the name is the same once the folder is made. */
function realPathOf(path: string): string {
  if (dirname(path) === path) return path;
  return orNothing(() => realpathSync(path)) ?? join(realPathOf(dirname(path)), basename(path));
}

function addressOf(folder: string): string {
  const digest = createHash("sha256")
    .update(realPathOf(resolve(folder)))
    .digest("hex");
  const name = `matlink-spool-${digest.slice(0, 24)}`;
  if (process.platform === "linux") return `\0${name}`;
  return process.platform === "win32" ? `\\\\.\\pipe\\${name}` : join(tmpdir(), name);
}

export function isLocked(folder: string): Promise<boolean> {
  return new Promise((answer) => {
    const socket = connect(addressOf(folder), () => {
      socket.destroy();
      answer(true);
    });
    socket.on("error", () => answer(false));
  });
}

/** What the gateway that has the spool answers: empty if it says nothing in time, undefined if there is none. */
export function askHolder(folder: string, limitMs: number): Promise<string | undefined> {
  return new Promise((answer) => {
    let text: string | undefined = "";
    const socket = connect(addressOf(folder)).setEncoding("utf8");
    const timer = setTimeout(() => socket.destroy(), limitMs);
    socket.on("data", (chunk: string) => {
      text += chunk;
      if (socket.bytesRead > MAX_ANSWER_BYTES) socket.destroy();
    });
    socket.on("error", (error) => {
      if (codeOf(error) === "ECONNREFUSED" || codeOf(error) === "ENOENT") text = undefined;
    });
    socket.on("close", () => {
      clearTimeout(timer);
      answer(text);
    });
  });
}

export async function lockSpool(folder: string): Promise<SpoolLock> {
  const address = addressOf(folder);
  // On macOS the socket is a file, which outlives a crash.
  if (address.startsWith("/") && !(await isLocked(folder))) rmSync(address, { force: true });
  let answer = async (): Promise<string> => "";
  const server = createServer({ pauseOnConnect: true }, (socket) => {
    socket.on("error", () => undefined);
    void answer().then((text) => socket.write(text, () => socket.destroy()));
  }).unref();
  await once(server.on("error", () => undefined).listen(address), "listening").catch((error: unknown) => {
    const taken = `${folder} is in use by another gateway. Stop that one, or choose another folder with --spool.`;
    throw codeOf(error) === "EADDRINUSE" ? new Error(taken) : error;
  });
  return {
    answerWith: (given) => (answer = given),
    release: () => new Promise((released) => server.close(() => released())),
  };
}
