/** Names the files that matlink does not read, and says what to do instead. */
import { extname } from "node:path";
import { previewBytes } from "../../core/preview.ts";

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

/** What a file is, if its first bytes show that it is of no use. */
export function knownUnreadable(raw: Buffer): string | undefined {
  return BY_CONTENT.find(([start]) => start.test(raw.toString("latin1", 0, 4096)))?.[1];
}

/** The best guess at what a binary file is. Its name only helps to word that. */
export function describeBinary(raw: Buffer, start: string, path: string): string {
  if (hasTekscanKeys(start) || /tekscan/i.test(start)) return TEKSCAN;
  if (/xsensor/i.test(start)) return XSENSOR;
  const unknown = `binary, in no format that matlink reads: ${previewBytes(raw)}. Export it as text or CSV.`;
  return BY_EXTENSION[extname(path).toLowerCase()] ?? unknown;
}

export function hasTekscanKeys(start: string): boolean {
  return /^[^\w\r\n]*(DATA_TYPE\W+\w|SENSEL_AREA\W+\d)/im.test(start);
}

/** A little noise passes, as a serial log may start with some. So do the zeros that a power cut leaves. */
export function isBinary(start: string): boolean {
  let end = start.length;
  while (end > 0 && start[end - 1] === "\0") end--;
  const count = (kind: RegExp): number => start.slice(0, end).match(kind)?.length ?? 0;
  // Binary that happens to start like UTF-16 decodes to few controls, and to hardly any ASCII.
  return end === 0 || count(/[\0-\cH\cN-\cY]/g) > end / 50 || count(/\p{ASCII}/gu) < end / 3;
}
