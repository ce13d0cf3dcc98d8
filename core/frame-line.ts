/** A frame as a line of NDJSON: `{"seq":0,"dateTime":"…","pressureMatrix":[[0,3],[1,2]]}`. */
import { crc32 } from "./checksum.ts";
import { FormatError } from "./errors.ts";
import { type Cells, type Frame, type Size, toCells } from "./frame.ts";
import { LIMITS } from "./limits.ts";
import { formatTime, parseTime, TIME_HINT } from "./time.ts";
import { parseJson } from "./validate.ts";

const encoder = new TextEncoder();
const decoder = new TextDecoder();

/**
 * `,"crc":"01234567"}` ends a line of a plain segment, and covers the bytes before it. In a frame's
 * line it covers the recording id too, so that stale blocks of another file cannot pass as this one's.
 */
const CHECKSUM_SUFFIX = /,"crc":"([0-9a-f]{8})"\}$/;
const CHECKSUM_SUFFIX_BYTES = 18;

function checksumSuffix(body: Uint8Array, recording = ""): string {
  return `,"crc":"${crc32(body, recording).toString(16).padStart(8, "0")}"}`;
}

/** Adds the checksum key to the text of a JSON object. */
export function addChecksum(json: string): string {
  const body = json.slice(0, -1);
  return body + checksumSuffix(encoder.encode(body));
}

/** Checks a line's checksum key, if it has one, and gives the line without it. */
export function stripChecksum(line: Uint8Array, recording = ""): { text: string; checked: boolean } {
  const stated = CHECKSUM_SUFFIX.exec(decoder.decode(line.subarray(-CHECKSUM_SUFFIX_BYTES)));
  if (!stated) return { text: decoder.decode(line), checked: false };
  const body = line.subarray(0, -CHECKSUM_SUFFIX_BYTES);
  const isFrame = decoder.decode(body.subarray(0, 7)) === '{"seq":';
  if (checksumSuffix(body, isFrame ? recording : "") !== stated[0])
    throw new FormatError("the line does not match its checksum");
  return { text: `${decoder.decode(body)}}`, checked: true };
}

/**
 * Writes a line a frame, with checksums if `checksumFor` names their recording. Digits go straight
 * into bytes: JSON.stringify would need an array a row.
 */
export function encodeFrameLines(frames: readonly Frame[], cols: number, checksumFor?: string): Uint8Array {
  const out = new Uint8Array(frames.reduce((sum, { cells }) => sum + maxLineBytes(cells, cols), 0));
  let at = 0;
  for (const { seq, timeUs, cells } of frames) {
    const lineStart = at;
    at = writeAscii(out, at, `{"seq":${seq},"dateTime":"${formatTime(timeUs)}","pressureMatrix":[`);
    for (let first = 0; first < cells.length; first += cols) {
      out[at++] = 0x5b; // [
      at =
        cells instanceof Uint16Array
          ? writeCounts(out, at, cells, first, first + cols)
          : writeNumbers(out, at, cells, first, first + cols);
      out[at - 1] = 0x5d; // ] over the last comma
      out[at++] = 0x2c;
    }
    out[at - 1] = 0x5d;
    at = writeAscii(out, at, checksumFor ? checksumSuffix(out.subarray(lineStart, at), checksumFor) : "}");
    out[at++] = 0x0a;
  }
  return out.subarray(0, at);
}

function maxLineBytes(cells: Cells, cols: number): number {
  const cellBytes = cells instanceof Uint16Array ? 6 : cells instanceof Int32Array ? 12 : 26;
  return 128 + cells.length * cellBytes + (2 * cells.length) / cols;
}

function writeAscii(out: Uint8Array, at: number, text: string): number {
  for (let index = 0; index < text.length; index++) out[at + index] = text.charCodeAt(index);
  return at + text.length;
}

function writeCounts(out: Uint8Array, start: number, cells: Uint16Array, first: number, end: number): number {
  let at = start;
  for (let index = first; index < end; index++) {
    const value = cells[index] as number;
    if (value > 9999) out[at++] = 0x30 + ((value / 10000) | 0);
    if (value > 999) out[at++] = 0x30 + (((value / 1000) | 0) % 10);
    if (value > 99) out[at++] = 0x30 + (((value / 100) | 0) % 10);
    if (value > 9) out[at++] = 0x30 + (((value / 10) | 0) % 10);
    out[at++] = 0x30 + (value % 10);
    out[at++] = 0x2c;
  }
  return at;
}

function writeNumbers(out: Uint8Array, start: number, cells: Cells, first: number, end: number): number {
  let at = start;
  for (let index = first; index < end; index++) {
    const value = cells[index] as number;
    at = writeAscii(out, at, Object.is(value, -0) ? "-0.0," : `${value},`);
  }
  return at;
}

/** Reads a frame's line. The checks are written out because a schema would cost more than the parse. */
export function parseFrameLine(text: string): { frame: Frame; size: Size } {
  const { seq, dateTime, pressureMatrix }: Record<string, unknown> = Object(parseJson(text, "the line"));
  if (typeof seq !== "number" || !Number.isInteger(seq) || seq < 0 || seq >= 2 ** 48) {
    throw new FormatError("seq: must be a whole number from 0");
  }
  const timeUs = typeof dateTime === "string" ? parseTime(dateTime) : undefined;
  if (timeUs === undefined) throw new FormatError(`dateTime: ${TIME_HINT}`);
  const matrix: unknown[] = Array.isArray(pressureMatrix) ? pressureMatrix : [];
  const size = { rows: matrix.length, cols: Array.isArray(matrix[0]) ? matrix[0].length : 0 };
  if (size.cols === 0 || size.rows * size.cols > LIMITS.cellsPerFrame) {
    throw new FormatError(`pressureMatrix: must be rows of numbers, ${LIMITS.cellsPerFrame} at most`);
  }
  const values: number[] = new Array(size.rows * size.cols);
  let at = 0;
  for (const [index, row] of matrix.entries()) {
    if (!Array.isArray(row) || row.length !== size.cols) {
      throw new FormatError(`pressureMatrix[${index}]: must be a row of ${size.cols} numbers`);
    }
    for (let col = 0; col < row.length; col++) {
      if (!Number.isFinite(row[col])) throw new FormatError(`pressureMatrix[${index}][${col}]: not a number`);
      values[at++] = row[col];
    }
  }
  return { frame: { seq, timeUs, cells: toCells(values) }, size };
}
