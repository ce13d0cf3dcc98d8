/** Files that hold a secret. No error repeats their contents, nor a path that may be the secret itself. */
import { codeOf, UsageError } from "../core/errors.ts";
import { OPEN_FAULTS, readSmallFile, textOf } from "./text-file.ts";

/** A bundle of every public authority is about 220 kB. */
const MAX_BYTES = 1024 * 1024;
const MAX_PASSWORD_BYTES = 65_535;

const READ_FAULTS: Record<string, string> = {
  ENOENT: "no such file. Give the path of a file, not its contents",
  ENAMETOOLONG: "no such file. Give the path of a file, not its contents",
  ...OPEN_FAULTS,
  EFBIG: `the file is over ${MAX_BYTES} bytes, so it is not the right one`,
};

/** `option` names the file in errors. */
export async function readSecretBytes(option: string, path: string): Promise<Buffer> {
  return readSmallFile(path, MAX_BYTES).catch((error: unknown) => {
    const code = String(codeOf(error));
    throw new UsageError(`${option}: ${READ_FAULTS[code] ?? `cannot be read (${code})`}`);
  });
}

export async function readSecretText(option: string, path: string): Promise<string> {
  return textOf(await readSecretBytes(option, path));
}

/** The file's one line, without the blanks that an editor or `echo secret > file` leaves around it. */
export async function readPasswordFile(option: string, path: string): Promise<string> {
  const password = (await readSecretText(option, path)).trim();
  if (password === "") throw new UsageError(`${option}: the file is empty`);
  if (password.includes("\uFFFD")) throw new UsageError(`${option}: not UTF-8. Save the file as UTF-8`);
  if (/\p{Cc}/u.test(password) || Buffer.byteLength(password) > MAX_PASSWORD_BYTES) {
    throw new UsageError(`${option}: must hold the password alone, on one line`);
  }
  return password;
}
