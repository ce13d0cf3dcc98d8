import type { YAMLMap } from "yaml";
import { messageOf, UsageError } from "../../core/errors.ts";
import { readTextFile } from "../../library/text-file.ts";

export interface YamlEntry {
  readonly key: string;
  readonly line: number;
  /** As YAML types it. Null if the key has no value. */
  readonly value: unknown;
  /** A single value as it was typed, so that `007` stays `007`. Undefined for a list or a mapping. */
  readonly text: string | undefined;
  /** What follows the # after a single value. */
  readonly comment: string | undefined;
  /** For a list of mappings, the entries of each. */
  readonly items: readonly (readonly YamlEntry[])[] | undefined;
}

/** Ignores case, hyphens and underscores, so `spool-max`, `spoolMax` and `SPOOL_MAX` are one key. */
export function sameKey(a: string, b: string): boolean {
  const fold = (key: string): string => key.replace(/[-_]/g, "").toLowerCase();
  return fold(a) === fold(b);
}

/** The top-level entries of a YAML file, as any editor may have saved it. */
export async function readYamlFile(path: string): Promise<YamlEntry[]> {
  const source = await readYamlText(path);
  // Once bundled, a CommonJS library that is imported late has only its default export.
  const { isMap, isScalar, isSeq, LineCounter, parseDocument } = (await import("yaml")).default;
  const lineCounter = new LineCounter();
  const document = parseDocument(source, { lineCounter, prettyErrors: false, uniqueKeys: true });
  const lineAt = (offset = 0): number => lineCounter.linePos(offset).line;
  // The library reports a tab by its effects, and often on another line.
  const tabAt = document.errors.length > 0 ? source.search(/^ *\t[ \t]*[^\s#]/m) : -1;
  if (tabAt !== -1)
    throw new UsageError(`${path}, line ${lineAt(tabAt)}: is indented with a tab. Use spaces.`);
  const faults = document.errors
    .slice(0, 5)
    .map(({ pos, message }) => `${path}, line ${lineAt(pos[0])}: ${withoutQuotation(message)}`);
  if (faults.length > 0) throw new UsageError(faults.join("\n"));
  const { contents } = document;
  if (contents === null || (isScalar(contents) && contents.value === null)) return [];
  if (!isMap(contents)) throw new UsageError(`${path}: expected lines of the form "key: value"`);

  const entryOf = ({ key, value: node }: YAMLMap.Parsed["items"][number]): YamlEntry => {
    const line = lineAt(key?.range[0]);
    let value: unknown;
    try {
      value = node?.toJS(document) ?? null;
      // An alias inside its own anchor makes a cycle, which no header could hold.
      JSON.stringify(value);
    } catch (error) {
      throw new UsageError(`${path}, line ${line}: ${withoutQuotation(messageOf(error))}`);
    }
    const text = isScalar(node) ? node.source : typeof value === "object" ? undefined : String(value);
    const maps = isSeq(node) && node.items.every(isMap) ? (node.items as YAMLMap.Parsed[]) : undefined;
    return {
      key: String(key),
      line,
      value,
      text,
      comment: node?.comment ?? undefined,
      items: maps?.map((map) => map.items.map(entryOf)),
    };
  };
  return contents.items.map(entryOf);
}

/** The library ends many messages with the text at fault, which may be part of a password. */
function withoutQuotation(message: string): string {
  return message.replace(/(?:(?<=[\w)]): | \\|\n)[\s\S]*/, "").replace(/ !\S+/, "");
}

export async function readYamlText(path: string): Promise<string> {
  const text = await readTextFile(path);
  // A legacy code page is harmless in a comment. In a value, which one it is cannot be known.
  const line = text.split("\n").findIndex((each) => each.replace(/(^|\s)#.*/, "").includes("\uFFFD"));
  if (line !== -1) throw new UsageError(`${path}, line ${line + 1}: not UTF-8. Save the file as UTF-8.`);
  return text;
}
