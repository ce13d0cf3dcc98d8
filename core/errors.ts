/** Data from a file, a port or the network that breaks its format. The message says how. */
export class FormatError extends Error {
  override readonly name: string = "FormatError";
}

/** A call or a configuration that its author has to change. The CLI exits with 2. */
export class UsageError extends Error {
  override readonly name: string = "UsageError";
}

export function messageOf(error: unknown): string {
  // Node reports a host with several addresses as an AggregateError with no message.
  if (error instanceof AggregateError && error.message === "") return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system or protocol error, such as "ENOENT". */
export function codeOf(error: unknown): unknown {
  return error instanceof Error && "code" in error ? error.code : undefined;
}

/** For a read that may well fail, such as of a file that goes with its device or is closed to this user. */
export function orNothing<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** Gives the FormatError instead of throwing it. */
export function orFormatError<Value>(read: () => Value): Value | FormatError {
  try {
    return read();
  } catch (error) {
    if (error instanceof FormatError) return error;
    throw error;
  }
}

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
