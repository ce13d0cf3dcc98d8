import { randomBytes } from "node:crypto";
import { rename, rm } from "node:fs/promises";

/** `target` appears, or is replaced, only once `fill` has written all of it under another name. */
export async function writeByRename(
  target: string,
  fill: (unfinished: string) => Promise<void>,
  unfinished = `${target}.${randomBytes(4).toString("hex")}.tmp`,
): Promise<void> {
  try {
    await fill(unfinished);
    await rename(unfinished, target);
  } catch (error) {
    await rm(unfinished, { force: true }).catch(() => undefined);
    throw error;
  }
}
