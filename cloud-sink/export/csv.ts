import { maxCellsBytes, writeAscii, writeCells } from "../../core/cell-text.ts";
import type { Frame, Size } from "../../core/frame.ts";
import type { Run } from "../../core/header.ts";
import { formatTime } from "../../core/time.ts";
import { ofOneKind, SIZE } from "./one-kind.ts";
import { perHeader } from "./per-header.ts";
import { storedUnitOf } from "./values.ts";

const LEADING_COLUMNS = ["device", "recording", "unit", "seq", "dateTime"];

/** A seq and a time, with their commas. */
const MAX_STAMP_BYTES = 64;

/** A heading row, then a row a frame. */
export async function* exportCsv(runs: AsyncIterable<Run>): AsyncGenerator<Uint8Array> {
  const labelsOf = perHeader(
    (header) => `${asText(header.fields.device)},${asText(header.fields.recording)},${storedUnitOf(header)}`,
  );
  let started = false;
  for await (const { header, frames } of ofOneKind(runs, "csv", [SIZE])) {
    if (!started) yield headingRow(header.fields);
    started = true;
    yield encodeRows(labelsOf(header), frames);
  }
  if (!started) yield headingRow({ rows: 0, cols: 0 });
}

function headingRow({ rows, cols }: Size): Uint8Array {
  const cells = Array.from({ length: rows * cols }, (_, at) => `R${Math.floor(at / cols)}C${at % cols}`);
  return Buffer.from(`${[...LEADING_COLUMNS, ...cells].join(",")}\n`);
}

function encodeRows(labels: string, frames: readonly Frame[]): Uint8Array {
  const out = new Uint8Array(
    frames.reduce((sum, { cells }) => sum + labels.length + MAX_STAMP_BYTES + maxCellsBytes(cells), 0),
  );
  let at = 0;
  for (const { seq, timeUs, cells } of frames) {
    at = writeAscii(out, at, `${labels},${seq},${formatTime(timeUs)},`);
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

/**
 * Quotes do not stop a spreadsheet from converting a field, and an apostrophe does. An id is ASCII, starts
 * with a letter or digit and has no comma or quote, so it can be no formula and needs no other escape.
 */
function asText(id: string): string {
  return LOOKS_LIKE_A_VALUE.test(id) ? `'${id}` : id;
}
