import { constants } from "node:fs";
import { access, readdir } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { STORE_FILE } from "../cloud-sink/store/store-file.ts";
import { codeOf, UsageError } from "../core/errors.ts";
import { looksLikeSpool } from "../edge/spool/file-names.ts";

/** Throws a UsageError unless the path is, or can be made, a folder for a store. `option` names it in errors. */
export async function checkDataFolder(option: string, path: string): Promise<void> {
  const names = await readdir(path).catch((error: unknown): string[] => {
    if (codeOf(error) !== "ENOTDIR") return [];
    throw new UsageError(
      `${option}: ${path} is a file, or lies under one. Give a folder, which the store's ${STORE_FILE} goes into.`,
    );
  });
  // Every command reads a folder that has a store as that store, so the spool's frames would be hidden.
  if (looksLikeSpool(names))
    throw new UsageError(
      `${option}: ${path} is a gateway's spool. Give the sink a folder of its own, and send the spool with matlink upload.`,
    );
  await checkWritable(option, resolve(path));
  await checkWritable(option, resolve(path, STORE_FILE));
}

/** Of the nearest part of the path that exists. SQLite's word for this is a number, and a recursive mkdir's is ENOENT. */
export async function checkWritable(option: string, path: string): Promise<void> {
  const code = await access(path, constants.W_OK).catch(codeOf);
  if (code === "ENOENT" && dirname(path) !== path) return checkWritable(option, dirname(path));
  if (code === "EROFS")
    throw new UsageError(`${option}: ${path} is on a read-only file system. Choose another folder.`);
  if (code === "EACCES" || code === "EPERM")
    throw new UsageError(
      `${option}: this user may not write ${path}. Change its owner, or choose another folder.`,
    );
}
