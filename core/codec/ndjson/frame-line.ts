/** A frame as a line of NDJSON: `{"seq":0,"dateTime":"…","pressureMatrix":[[0,3],[1,2]]}`. */

import { FormatError } from "../../errors.ts";
import { previewValue } from "../../preview.ts";
import type { Cells, Frame, Size } from "../../recording/frame.ts";
import { isSeq, readMatrix } from "../../recording/storable.ts";
import { formatTime, parseTime, TIME_HINT } from "../../recording/time.ts";
import { parseJson } from "../../validate.ts";
import { crc32 } from "../crc32.ts";
import { maxCellsBytes, writeAscii, writeCells } from "./cell-text.ts";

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
      at = writeCells(out, at, cells, first, first + cols);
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
  return 128 + maxCellsBytes(cells) + (2 * cells.length) / cols;
}

/** Reads a frame's line. The checks are written out because a schema would cost more than the parse. */
export function parseFrameLine(text: string): { frame: Frame; size: Size } {
  const { seq, dateTime, pressureMatrix }: Record<string, unknown> = Object(parseJson(text, "the line"));
  if (!isSeq(seq)) throw new FormatError(`seq: must be a whole number from 0, not ${previewValue(seq)}`);
  const timeUs = typeof dateTime === "string" ? parseTime(dateTime) : undefined;
  if (timeUs === undefined) throw new FormatError(`dateTime: ${TIME_HINT}, not ${previewValue(dateTime)}`);
  const { cells, size } = readMatrix(pressureMatrix);
  return { frame: { seq, timeUs, cells }, size };
}
