import { codeOf, messageOf } from "./errors.ts";

const FAULTS: Readonly<Record<string, string>> = {
  ENOSPC: "the disk is full",
  EDQUOT: "the disk quota is used up",
  EACCES: "permission denied",
  EROFS: "the filesystem is read-only",
  EFBIG: "it is too large for this filesystem",
};

/** Why a file could not be used, for a message that names the file itself. */
export function fileFaultOf(error: unknown): string {
  return FAULTS[String(codeOf(error))] ?? messageOf(error);
}

/** The message of any error, with Node's "EACCES: permission denied, stat 'x'" put into words. */
export function plainMessageOf(error: unknown): string {
  const { path }: { path?: unknown } = Object(error);
  const fault = FAULTS[String(codeOf(error))];
  return fault && typeof path === "string" ? `${path}: ${fault}.` : messageOf(error);
}
