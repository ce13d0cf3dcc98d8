import {
  addChecksum,
  encodeFrameLines,
  parseFrameLine,
  stripChecksum,
} from "../../core/codec/ndjson/frame-line.ts";
import { FormatError } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { type Header, parseHeader, type Run } from "../../core/recording/header.ts";
import { parseTime } from "../../core/recording/time.ts";
import type { FileWindow } from "./file-window.ts";
import type { SegmentFormat, SegmentRecord } from "./segment-format.ts";

const LINE_FEED = Buffer.from("\n");
const FRAME_START = /^\{"seq":(\d+),"dateTime":"([^"]+)"/;

/** Plain NDJSON, with a checksum as the last key of each line. */
export const plainFormat: SegmentFormat = {
  marker: Buffer.from('{"seq":'),

  async encodeHeader({ text }: Header): Promise<Uint8Array> {
    return Buffer.from(`${addChecksum(text)}\n`);
  },

  async encodeFrames({ header, frames }: Run): Promise<Uint8Array> {
    return encodeFrameLines(frames, header.fields.cols, header.fields.recording);
  },

  async readRecord(file: FileWindow, offset: number, recording: string): Promise<SegmentRecord> {
    const lineEnd = await file.indexOf(LINE_FEED, offset, offset + LIMITS.lineBytes);
    if (lineEnd === undefined) throw new FormatError("a line with no end");
    const { text, checked } = stripChecksum(await file.slice(offset, lineEnd), recording);
    // A segment that someone ran gunzip on has no checksums. One whose key is damaged ends in a string.
    if (!checked && !/(\]\]|\})\}$/.test(text)) throw new FormatError("a line whose checksum is damaged");
    const end = lineEnd + 1;
    if (offset === 0 && !FRAME_START.test(text)) return { kind: "header", end, header: parseHeader(text) };

    const [, seq, dateTime = ""] = FRAME_START.exec(text) ?? [];
    const timeUs = parseTime(dateTime);
    if (timeUs === undefined) throw new FormatError("a line that is no frame");
    return {
      kind: "frames",
      end,
      index: { range: [Number(seq), Number(seq) + 1], earliestUs: timeUs, latestUs: timeUs },
      async load() {
        const { frame, size } = parseFrameLine(text);
        return { frames: [frame], size };
      },
    };
  },
};
