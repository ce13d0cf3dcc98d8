/**
 * SQLite needs to make two files beside a WAL database even to read it, so a stopped sink's store would not
 * open on a read-only or full disk, or for another user. It opens as `immutable`, which takes no locks.
 */
import { accessSync, constants, existsSync, realpathSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import { lacksRoomForIndex, sizeOf } from "./sqlite-files.ts";

export interface StoreAtRest {
  readonly uri: string;
  /** Call after each read, since no lock keeps a sink from starting. */
  checkUnchanged(): void;
}

/** Undefined if SQLite can open it in the usual way, or if it has a log, which `immutable` would pass over. */
export function storeAtRest(path: string): StoreAtRest | undefined {
  const file = realpathSync(path);
  accessSync(file, constants.R_OK);
  const writtenAt = (): bigint => statSync(file, { bigint: true }).mtimeNs;
  const atFirst = writtenAt();
  // An attempt to open it on a full disk leaves an empty log behind.
  const isAtRest = isWritable(dirname(file))
    ? lacksRoomForIndex(file) && sizeOf(`${file}-wal`) === 0
    : !existsSync(`${file}-wal`);
  if (!isAtRest) return undefined;
  return {
    uri: `${pathToFileURL(file).href}?immutable=1`,
    checkUnchanged(): void {
      if (writtenAt() !== atFirst)
        throw new Error(`${path} was written to while it was being read. Run the command again.`);
    },
  };
}

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
