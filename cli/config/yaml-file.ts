import { readFile } from "node:fs/promises";
import { codeOf, messageOf, UsageError } from "../../core/errors.ts";
import { utf16EncodingOf } from "../../device/files/lines.ts";

export interface YamlEntry {
  readonly key: string;
  readonly line: number;
  /** As YAML types it. Null if the key has no value. */
  readonly value: unknown;
  /** A single value as it was typed, so that `007` stays `007`. Undefined for a list or a mapping. */
  readonly text: string | undefined;
}

/** Ignores case, hyphens and underscores, so `spool-max`, `spoolMax` and `SPOOL_MAX` are one key. */
export function sameKey(a: string, b: string): boolean {
  const fold = (key: string): string => key.replace(/[-_]/g, "").toLowerCase();
  return fold(a) === fold(b);
}

/** The top-level entries of a YAML file, as any editor may have saved it. */
export async function readYamlFile(path: string): Promise<YamlEntry[]> {
  const bytes = await readFile(path).catch((error: unknown) => {
    throw new UsageError(`${path}: ${codeOf(error) === "ENOENT" ? "no such file" : messageOf(error)}`);
  });
  const { isMap, isScalar, LineCounter, parseDocument } = await import("yaml");
  const lineCounter = new LineCounter();
  const document = parseDocument(decode(bytes, path), { lineCounter, prettyErrors: false, uniqueKeys: true });
  const lineAt = (offset = 0): number => lineCounter.linePos(offset).line;
  const faults = document.errors
    .slice(0, 5)
    .map(({ pos, message }) => `${path}, line ${lineAt(pos[0])}: ${message}`);
  if (faults.length > 0) throw new UsageError(faults.join("\n"));
  const { contents } = document;
  if (contents === null || (isScalar(contents) && contents.value === null)) return [];
  if (!isMap(contents)) throw new UsageError(`${path}: expected lines of the form "key: value"`);

  return contents.items.map(({ key, value: node }) => {
    const line = lineAt(key?.range[0]);
    try {
      const value: unknown = node?.toJS(document) ?? null;
      // An alias inside its own anchor makes a cycle, which no header could hold.
      JSON.stringify(value);
      const text = isScalar(node) ? node.source : typeof value === "object" ? undefined : String(value);
      return { key: String(key), line, value, text };
    } catch (error) {
      throw new UsageError(`${path}, line ${line}: ${messageOf(error).split("\n")[0]}`);
    }
  });
}

function decode(bytes: Uint8Array, path: string): string {
  const text = new TextDecoder(utf16EncodingOf(bytes) ?? "utf-8").decode(bytes).replace(/\r+\n|\r/g, "\n");
  // A legacy code page is harmless in a comment. In a value, which one it is cannot be known.
  const line = text.split("\n").findIndex((each) => each.replace(/(^|\s)#.*/, "").includes("\uFFFD"));
  if (line !== -1) throw new UsageError(`${path}, line ${line + 1}: not UTF-8. Save the file as UTF-8.`);
  // Text pasted from a web page has no-break spaces, and ends in Ctrl-Z from some DOS tools.
  return text.replaceAll("\u00A0", " ").replace(/\cZ$/, "");
}
