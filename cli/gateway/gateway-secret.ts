/** The secret behind a gateway's sign-in cookies, which it keeps in a file in its spool. */
import { randomBytes } from "node:crypto";
import { readFile, realpath, rm, stat, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileFaultOf } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import { readBoardSerial } from "../../edge/board-serial.ts";
import { DiskFolder } from "../../edge/spool/folder.ts";
import { writeByRename } from "../../formats/writing/write-by-rename.ts";

const SECRET_FILE = "http-secret";
const SECRET_BYTES = 32;

/**
 * From the first spool that has one, or else a new one in the first that takes it. It never rejects.
 * The machine and the path are part of it, so that a cloned card or a copied folder has another. `root` is for tests.
 */
export async function gatewaySecretOf(spools: readonly string[], log: Log, root = "/"): Promise<string> {
  const machine =
    readBoardSerial(root) ?? (await readFile(join(root, "etc/machine-id"), "latin1").catch(() => ""));
  const boundTo = async (spool: string, secret: string): Promise<string> =>
    JSON.stringify([secret, machine, await realpath(spool)]);
  for (const spool of spools) {
    const kept = await readSecret(join(spool, SECRET_FILE))
      .then((secret) => secret && boundTo(spool, secret))
      .catch(() => undefined);
    if (kept) return kept;
  }
  const secret = randomBytes(SECRET_BYTES).toString("hex");
  for (const spool of spools) {
    try {
      await writeSecret(spool, secret);
      return await boundTo(spool, secret);
    } catch (error) {
      if (spool === spools.at(-1))
        log.warn(
          `Cannot write ${join(spool, SECRET_FILE)}: ${fileFaultOf(error)}. Browsers will have to sign in again after a restart.`,
        );
    }
  }
  return secret;
}

/** Undefined if it is damaged. The size comes first, since a pipe or a device in its place might never end. */
async function readSecret(file: string): Promise<string | undefined> {
  if ((await stat(file)).size !== 2 * SECRET_BYTES) return undefined;
  const text = await readFile(file, "latin1");
  return /^[\da-f]+$/.test(text) ? text : undefined;
}

async function writeSecret(spool: string, secret: string): Promise<void> {
  const folder = new DiskFolder(spool);
  // This makes a missing folder as durably as the spool would.
  await folder.space();
  const file = join(spool, SECRET_FILE);
  const fill = async (unfinished: string): Promise<void> => {
    await rm(unfinished, { force: true });
    await writeFile(unfinished, secret, { flag: "wx", mode: 0o600, flush: true });
  };
  await writeByRename(file, fill, `${file}.tmp`);
  await folder.sync();
}
