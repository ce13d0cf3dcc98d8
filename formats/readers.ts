/** The formats that are read. A file's content tells which it is, and only that reader is loaded. */
import { UsageError } from "../core/errors.ts";
import { startsArchiveItem } from "./cbor/archive-items.ts";
import { type FileBytes, startOf } from "./reading/file-bytes.ts";
import type { Reader } from "./reading/reader.ts";
import type { TextFile } from "./reading/text-file.ts";
import { describeBinary, hasTekscanKeys, isBinary, knownUnreadable } from "./reading/unreadable-files.ts";

const START_BYTES = 64 * 1024;

const COMMENT = /\/\*.*?\*\/|(?:\/\/|^[ \t]*#)[^\r\n]*/gms;

/** An object's first key, after whatever may wrap it. Damage may come first, so a frame's key counts anywhere. */
const JSON_START = /^[^{\r\n]{0,200}[\s[]*\{\s*["}]|"pressure_?(matrix|data)"\s*:/i;

interface ReadFormat {
  /** For a binary format. Every such test comes before those of text. */
  startsAsBytes?(start: Buffer): boolean;
  /** For a text format. It is given the text's UTF-8 bytes as Latin-1. */
  startsAsText?(start: string): boolean;
  /** Its test is so sure that it holds even among binary damage. */
  readonly amidBinary?: true;
  load(): Promise<Reader>;
}

const loadTekscan = async (): Promise<Reader> => (await import("./tekscan/tekscan-reader.ts")).readTekscan;

/** In the order they are tried. */
const READERS: readonly ReadFormat[] = [
  {
    startsAsBytes: startsArchiveItem,
    load: async () => (await import("./cbor/cbor-reader.ts")).readArchive,
  },
  {
    startsAsText: (start) => JSON_START.test(start.replace(COMMENT, "").trimStart()),
    amidBinary: true,
    load: async () => (await import("./json/json-reader.ts")).readJson,
  },
  {
    startsAsText: (start) => /^[^\w\r\n]*ASCII_DATA\W*@@/im.test(start),
    amidBinary: true,
    load: loadTekscan,
  },
  { startsAsText: hasTekscanKeys, load: loadTekscan },
  {
    startsAsText: (start) => /Pict\W{0,2}No\b|Time\/picture/i.test(start),
    load: async () => (await import("./emed/emed-reader.ts")).readEmed,
  },
  {
    startsAsText: (start) =>
      /^[^\w\r\n]*(sensels\W{0,999}$|sensel width)/im.test(start) && /^[^\w\r\n]*rows\W+\d/im.test(start),
    load: async () => (await import("./xsensor/xsensor-reader.ts")).readXsensor,
  },
  // It takes any other text but markup, so it stays last.
  {
    startsAsText: (start) => !/^\s*<[?!a-z]/i.test(start),
    load: async () => (await import("./table/table-reader.ts")).readTable,
  },
];

export async function readerFor(bytes: FileBytes, text: TextFile): Promise<Reader> {
  const raw = await startOf(bytes.chunks(), START_BYTES);
  const binaryFormat = READERS.find(({ startsAsBytes }) => startsAsBytes?.(raw));
  if (binaryFormat) return binaryFormat.load();
  const known = knownUnreadable(raw);
  if (known) throw new UsageError(`is ${known}`);

  const start = (await startOf(text.chunks(), START_BYTES)).toString("latin1");
  if (start.trim() === "") throw new UsageError(bytes.problem ?? "is empty.");
  const isText = !isBinary(start);
  const textFormat = READERS.find((format) => (isText || format.amidBinary) && format.startsAsText?.(start));
  if (textFormat) return textFormat.load();
  if (isText) throw new UsageError("is XML or a web page. Export the recording as text or CSV.");
  throw new UsageError(`is ${describeBinary(raw, start, bytes.path)}`);
}
