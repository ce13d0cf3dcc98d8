/** Tells a file's format from its content. The name only helps to word a refusal. */
import { extname } from "node:path";
import { UsageError } from "../core/errors.ts";
import { previewBytes } from "../core/preview.ts";
import { startsArchiveItem } from "./cbor/archive-items.ts";
import { type FileBytes, startOf } from "./reading/file-bytes.ts";
import type { Reader } from "./reading/reader.ts";
import type { TextFile } from "./reading/text-file.ts";

const START_BYTES = 64 * 1024;

const TEKSCAN =
  "a Tekscan movie, a closed binary format. In Tekscan's software, save its frames as ASCII (.asf or .csv).";
const XSENSOR =
  "an XSENSOR session, a closed binary format. In XSENSOR's software, export it as CSV with the sensel values.";
const NOVEL = "a novel measurement, a closed binary format. In novel's software, export it as ASCII (.lst).";
const WORKBOOK =
  "a spreadsheet's workbook, such as .xls or .xlsx. Save the sheet as CSV, or export text from the mat's software.";
const WRITTEN_ONLY =
  "which matlink writes and does not read. Export the recording as ndjson or cbor instead.";

/** Matched against the first bytes as Latin-1. */
const BY_CONTENT: readonly (readonly [start: RegExp, what: string])[] = [
  [/^ÐÏ.à¡±/s, WORKBOOK],
  [/^PK\cC\cD.*(\[Content_Types\]|xl\/|opendocument\.spreadsheet)/s, WORKBOOK],
  [
    /^(PK\cC\cD|7z¼¯|Rar!|ý7zXZ|BZh\d1AY|\(µ\/ý)|^.{257}ustar/s,
    "an archive. Unpack it first; only gzip is read as it is.",
  ],
  [/^PAR1/, `Parquet, ${WRITTEN_ONLY}`],
  [/^.MCAP/s, `MCAP, ${WRITTEN_ONLY}`],
  [/^.NUMPY/s, `a NumPy array, ${WRITTEN_ONLY}`],
  [/^.PNG\r\n/s, `a picture, ${WRITTEN_ONLY}`],
  [/^SQLite format 3/, "an SQLite database. For a sink's store, name its data folder."],
  [/^ÿþ\0\0|^\0\0þÿ/, "UTF-32 text. Save it as UTF-8."],
];

const BY_EXTENSION: Readonly<Record<string, string>> = {
  ".fsx": TEKSCAN,
  ".xsn": XSENSOR,
  ".dat": `perhaps ${NOVEL}`,
  ".sol": NOVEL,
  ".xls": WORKBOOK,
  ".xlsx": WORKBOOK,
};

const COMMENT = /\/\*.*?\*\/|(?:\/\/|^[ \t]*#)[^\r\n]*/gms;

/** An object's first key, after whatever may wrap it. Damage may come first, so a frame's key counts anywhere. */
const JSON_START = /^[^{\r\n]{0,200}[\s[]*\{\s*["}]|"pressure_?(matrix|data)"\s*:/i;

export async function readerFor(bytes: FileBytes, text: TextFile): Promise<Reader> {
  const raw = await startOf(bytes.chunks(), START_BYTES);
  if (startsArchiveItem(raw)) return (await import("./cbor/cbor-reader.ts")).readArchive;
  const known = BY_CONTENT.find(([start]) => start.test(raw.toString("latin1", 0, 4096)));
  if (known) throw new UsageError(`is ${known[1]}`);

  const start = (await startOf(text.chunks(), START_BYTES)).toString("latin1");
  if (start.trim() === "") throw new UsageError(bytes.problem ?? "is empty.");
  const isTekscan = /^[^\w\r\n]*(DATA_TYPE\W+\w|SENSEL_AREA\W+\d)/im.test(start);
  if (JSON_START.test(start.replace(COMMENT, "").trimStart()))
    return (await import("./json/json-reader.ts")).readJson;
  if (/^[^\w\r\n]*ASCII_DATA\W*@@/im.test(start))
    return (await import("./tekscan/tekscan-reader.ts")).readTekscan;
  if (isBinary(start)) {
    const what = isTekscan || /tekscan/i.test(start) ? TEKSCAN : /xsensor/i.test(start) ? XSENSOR : undefined;
    throw new UsageError(
      `is ${what ?? BY_EXTENSION[extname(bytes.path).toLowerCase()] ?? `binary, in no format that matlink reads: ${previewBytes(raw)}. Export it as text or CSV.`}`,
    );
  }
  if (isTekscan) return (await import("./tekscan/tekscan-reader.ts")).readTekscan;
  if (/Pict\W{0,2}No\b|Time\/picture/i.test(start)) return (await import("./emed/emed-reader.ts")).readEmed;
  if (/^[^\w\r\n]*(sensels\W{0,999}$|sensel width)/im.test(start) && /^[^\w\r\n]*rows\W+\d/im.test(start))
    return (await import("./xsensor/xsensor-reader.ts")).readXsensor;
  if (/^\s*<[?!a-z]/i.test(start))
    throw new UsageError("is XML or a web page. Export the recording as text or CSV.");
  return (await import("./table/table-reader.ts")).readTable;
}

/** A little noise passes, as a serial log may start with some. So do the zeros that a power cut leaves. */
function isBinary(start: string): boolean {
  let end = start.length;
  while (end > 0 && start[end - 1] === "\0") end--;
  const count = (kind: RegExp): number => start.slice(0, end).match(kind)?.length ?? 0;
  // Binary that happens to start like UTF-16 decodes to few controls, and to hardly any ASCII.
  return end === 0 || count(/[\0-\cH\cN-\cY]/g) > end / 50 || count(/\p{ASCII}/gu) < end / 3;
}
