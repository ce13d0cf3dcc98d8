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
