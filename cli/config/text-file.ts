import { readFile } from "node:fs/promises";
import { codeOf, messageOf, UsageError } from "../../core/errors.ts";
import { utf16EncodingOf } from "../../device/files/lines.ts";

/** A small file as any editor may have saved it, with LF line ends. Bytes that are not UTF-8 become U+FFFD. */
export async function readTextFile(path: string): Promise<string> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw new UsageError(`${path}: ${codeOf(error) === "ENOENT" ? "no such file" : messageOf(error)}`);
  });
  const text = new TextDecoder(utf16EncodingOf(bytes) ?? "utf-8").decode(bytes).replace(/\r+\n|\r/g, "\n");
  // Text pasted from a web page has no-break spaces, and ends in Ctrl-Z from some DOS tools.
  return text.replaceAll("\u00A0", " ").replace(/\cZ$/, "");
}
