import { maxCellsBytes, writeAscii, writeCells } from "../../core/codec/ndjson/cell-text.ts";
import type { Frame, Size } from "../../core/recording/frame.ts";
import { importOf, perHeader, type Run } from "../../core/recording/header.ts";
import { formatTime } from "../../core/recording/time.ts";
import { storedUnitOf } from "../writing/calibrated-runs.ts";
import { ofOneKind, SIZE } from "../writing/matching-headers.ts";

/** A seq and a time, with their commas. */
const MAX_STAMP_BYTES = 64;

/** A heading row, then a row a frame. There is a column for the sensor if the first recording names one. */
export async function* exportCsv(runs: AsyncIterable<Run>): AsyncGenerator<Uint8Array> {
  let hasSensor: boolean | undefined;
  const labelsOf = perHeader((header) => {
    const { fields } = header;
    const texts = [fields.device, fields.recording, ...(hasSensor ? [importOf(fields)?.sensor ?? ""] : [])];
    return Buffer.from([...texts.map(asText), storedUnitOf(header)].join());
  });
  for await (const { header, frames } of ofOneKind(runs, "csv", [SIZE])) {
    if (hasSensor === undefined) {
      hasSensor = importOf(header.fields)?.sensor !== undefined;
      yield headingRow(header.fields, hasSensor);
    }
    yield encodeRows(labelsOf(header), frames);
  }
  if (hasSensor === undefined) yield headingRow({ rows: 0, cols: 0 }, false);
}

function headingRow({ rows, cols }: Size, hasSensor: boolean): Uint8Array {
  const cells = Array.from({ length: rows * cols }, (_, at) => `R${Math.floor(at / cols)}C${at % cols}`);
  const labels = ["device", "recording", ...(hasSensor ? ["sensor"] : []), "unit", "seq", "dateTime"];
  return Buffer.from(`${[...labels, ...cells].join(",")}\n`);
}

function encodeRows(labels: Uint8Array, frames: readonly Frame[]): Uint8Array {
  const out = new Uint8Array(
    frames.reduce((sum, { cells }) => sum + labels.length + MAX_STAMP_BYTES + maxCellsBytes(cells), 0),
  );
  let at = 0;
  for (const { seq, timeUs, cells } of frames) {
    out.set(labels, at);
    at = writeAscii(out, at + labels.length, `,${seq},${formatTime(timeUs)},`);
    at = writeCells(out, at, cells, 0, cells.length);
    out[at - 1] = 0x0a;
  }
  return out.subarray(0, at);
}

const MONTH =
  "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?";

/** Ids that a spreadsheet would turn into something else: 007, 12e4, 3-4, 2026-01-05T10, 1pm, mar-1, true. */
const LOOKS_LIKE_A_VALUE = new RegExp(
  `^(\\d[\\d.-]*(e-?\\d+|t\\d+|[ap]m)?|(?=.*\\d)[\\d.-]*(${MONTH})[\\d.-]*|true|false)$`,
  "i",
);

/** Free text that may be a formula, or such as 1/2 or 10:30. An id starts with a letter or digit. */
const RISKY_TEXT = /^[^\p{L}\d]|^\d.*[^\w.-]/u;

/** Quotes do not stop a spreadsheet from converting a field or running a formula, and an apostrophe does. */
function asText(given: string): string {
  // A spreadsheet that splits at semicolons would see a new field start after one, quoted or not.
  const line = given.replace(/[\p{Cc};]/gu, " ");
  const text = LOOKS_LIKE_A_VALUE.test(line) || RISKY_TEXT.test(line) ? `'${line}` : line;
  return /[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}
