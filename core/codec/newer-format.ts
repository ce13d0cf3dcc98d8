import { FormatError, messageOf } from "../errors.ts";

const MARK = /^([a-z-]+\/)?(\d{1,9})$/;

/**
 * Data that a later release wrote. It is not damage: whoever meets it must leave it as it is, and must not
 * call its frames lost. docs/compatibility.md lists each format's version.
 */
export class NewerFormatError extends FormatError {
  constructor(what: string) {
    super(`${what} needs a newer matlink`);
  }
}

/** Also for an error that wraps one. */
export function isNewerFormat(error: unknown): boolean {
  return error instanceof NewerFormatError || (error instanceof Error && isNewerFormat(error.cause));
}

/** A mark is a number, or a name and a number such as `matlink/1`. Any other fault is left to the schema. */
export function refuseNewer(what: string, found: unknown, known: number | string): void {
  const [, name, version] = MARK.exec(typeof found === typeof known ? String(found) : "") ?? [];
  const [, knownName, knownVersion] = MARK.exec(String(known)) ?? [];
  if (name === knownName && Number(version) > Number(knownVersion))
    throw new NewerFormatError(`${what} ${found}`);
}

/** The same refusal, led by where it was met. It is no FormatError, so no reader steps over it as damage. */
export function refusalAt(where: string, cause: unknown): Error {
  return new Error(`${where}: ${messageOf(cause)}. Upgrade matlink to read it.`, { cause });
}
