import { createReadStream } from "node:fs";
import { buffer } from "node:stream/consumers";
import { codeOf, messageOf, UsageError } from "../core/errors.ts";
import { LIMITS } from "../core/limits.ts";
import { utf16EncodingOf } from "../formats/reading/text-file.ts";

/** Of a path that exists. */
export const OPEN_FAULTS = {
  EISDIR: "is a folder. Give the path of a file",
  EACCES: "permission denied. Let the user that runs matlink read the file",
} as const;

const READ_FAULTS: Readonly<Record<string, string>> = {
  ENOENT: "no such file",
  ENOTDIR: "no such file",
  ...OPEN_FAULTS,
};

/** Why a file that the user named could not be read. */
export function readFaultOf(error: unknown): string {
  return READ_FAULTS[String(codeOf(error))] ?? messageOf(error);
}

/** A small file as any editor may have saved it, with LF line ends. Bytes that are not UTF-8 become U+FFFD. */
export async function readTextFile(path: string): Promise<string> {
  const bytes = await readSmallFile(path, LIMITS.configBytes).catch((error: unknown) => {
    throw new UsageError(`${path}: ${readFaultOf(error)}`);
  });
  // Text pasted from a web page has no-break spaces.
  return textOf(bytes).replaceAll("\u00A0", " ");
}

/** Reads one byte past the limit, as a pipe or a device states no size. */
export async function readSmallFile(path: string, maxBytes: number): Promise<Buffer> {
  const bytes = await buffer(createReadStream(path, { end: maxBytes }));
  if (bytes.length > maxBytes) throw Object.assign(new Error(`over ${maxBytes} bytes`), { code: "EFBIG" });
  return bytes;
}

export function textOf(bytes: Uint8Array): string {
  const text = new TextDecoder(utf16EncodingOf(bytes) ?? "utf-8").decode(bytes);
  // Some DOS tools end a file in Ctrl-Z.
  return text.replace(/\r{1,4}\n|\r/g, "\n").replace(/\cZ$/, "");
}
