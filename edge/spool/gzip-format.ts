/**
 * Each commit is one gzip member, so it has a CRC and `zcat` reads the file as it is. An index
 * in the member's extra field, as BGZF has, lets a reader hop over members without inflating them.
 */
import { promisify } from "node:util";
import { crc32, deflateRaw, deflateRawSync, gunzip, gunzipSync } from "node:zlib";
import { encodeFrameLines, parseFrameLine } from "../../core/codec/ndjson/frame-line.ts";
import { readCountLine } from "../../core/codec/ndjson/integer-frame-line.ts";
import { FormatError, messageOf } from "../../core/errors.ts";
import type { Range } from "../../core/ranges.ts";
import { type Frame, type FrameIndex, indexOf, type Size, sameSize } from "../../core/recording/frame.ts";
import { type Header, parseHeader, type Run } from "../../core/recording/header.ts";
import type { FileWindow } from "./file-window.ts";
import type { SegmentFormat, SegmentRecord } from "./segment-format.ts";

/** gzip's magic, deflate, FEXTRA, no time, unknown system; then 48 extra bytes: subfield "ML" of 44. */
const MARKER = Buffer.from("1f8b08040000000000ff30004d4c2c00", "hex");

/** Offsets within a member. Numbers are little-endian, like gzip's own. */
const AT = {
  memberBytes: 16,
  count: 20,
  seq: 24,
  earliestUs: 32,
  latestUs: 40,
  recording: 48,
  crc: 56,
  data: 60,
};
const TRAILER_BYTES = 8;

/** Several times the largest commit. It bounds what a damaged or foreign file can make a reader allocate. */
const MAX_MEMBER_BYTES = 32 * 1024 * 1024;

/** The quickest level that keeps a dense, noisy 32×32 frame under 1,150 bytes. */
const LEVEL = 2;

/** A commit this small takes about 2 ms. In the thread pool, each thread would keep an arena for it: 3 MiB in all. */
const INLINE_BYTES = 160 * 1024;

/** Such as a header. Inflating it takes less than a trip to the thread pool. */
const INLINE_MEMBER_BYTES = 4096;
const MAX_CHUNK_BYTES = 1024 * 1024;

const deflate = promisify(deflateRaw);
const inflate = promisify(gunzip);

async function encodeMember(text: Uint8Array, recording: string, index: FrameIndex): Promise<Uint8Array> {
  const options = { level: LEVEL, chunkSize: 64 * 1024 };
  const data = text.length <= INLINE_BYTES ? deflateRawSync(text, options) : await deflate(text, options);
  const member = Buffer.allocUnsafe(AT.data + data.length + TRAILER_BYTES);
  MARKER.copy(member);
  member.writeUInt32LE(member.length, AT.memberBytes);
  member.writeUInt32LE(index.range[1] - index.range[0], AT.count);
  member.writeBigInt64LE(BigInt(index.range[0]), AT.seq);
  member.writeBigInt64LE(BigInt(index.earliestUs), AT.earliestUs);
  member.writeBigInt64LE(BigInt(index.latestUs), AT.latestUs);
  member.write(recording, AT.recording, "hex");
  member.writeUInt32LE(crc32(member.subarray(0, AT.crc)), AT.crc);
  data.copy(member, AT.data);
  member.writeUInt32LE(crc32(text), member.length - TRAILER_BYTES);
  member.writeUInt32LE(text.length, member.length - 4);
  return member;
}

async function inflateMember(file: FileWindow, offset: number, end: number): Promise<Buffer> {
  const member = await file.slice(offset, end);
  // The trailer gives the size, so that one chunk holds it all.
  const chunkSize = Math.max(64, Math.min(MAX_CHUNK_BYTES, member.readUInt32LE(member.length - 4) + 1));
  const options = { maxOutputLength: MAX_MEMBER_BYTES, chunkSize };
  try {
    const text =
      member.length <= INLINE_MEMBER_BYTES ? gunzipSync(member, options) : await inflate(member, options);
    return text.subarray(0, -1);
  } catch (error) {
    throw new FormatError(`a commit does not inflate (${messageOf(error)})`);
  }
}

function parseFrames(text: Buffer, [start, end]: Range): { frames: Frame[]; size: Size } {
  const frames: Frame[] = [];
  let size: Size | undefined;
  for (let at = 0; at <= text.length; ) {
    const found = text.indexOf(0x0a, at);
    const line = text.subarray(at, found === -1 ? text.length : found);
    at += line.length + 1;
    const quick = size && readCountLine(line, size);
    const read = quick && size ? { frame: quick, size } : parseFrameLine(line.toString());
    size ??= read.size;
    if (read.frame.seq !== start + frames.length || !sameSize(read.size, size)) break;
    frames.push(read.frame);
    if (at > text.length && frames.length === end - start) return { frames, size };
  }
  throw new FormatError("a commit does not match its index");
}

export const gzipFormat: SegmentFormat = {
  marker: MARKER,

  encodeHeader({ text, fields }: Header): Promise<Uint8Array> {
    return encodeMember(Buffer.from(`${text}\n`), fields.recording, {
      range: [0, 0],
      earliestUs: 0,
      latestUs: 0,
    });
  },

  encodeFrames({ header: { fields }, frames }: Run): Promise<Uint8Array> {
    return encodeMember(encodeFrameLines(frames, fields.cols), fields.recording, indexOf(frames));
  },

  async readRecord(file: FileWindow, offset: number, recording: string): Promise<SegmentRecord> {
    const head = await file.slice(offset, offset + AT.data);
    if (head.length < AT.data) throw new FormatError("a commit is cut short");
    if (!head.subarray(0, MARKER.length).equals(MARKER)) throw new FormatError("bytes that are no commit");
    const memberBytes = head.readUInt32LE(AT.memberBytes);
    const intact = head.readUInt32LE(AT.crc) === crc32(head.subarray(0, AT.crc));
    if (!intact || memberBytes <= AT.data || memberBytes > MAX_MEMBER_BYTES) {
      throw new FormatError("a commit's index does not match its checksum");
    }
    // After a power cut, a file can show blocks of a deleted one, with every checksum intact.
    if (head.toString("hex", AT.recording, AT.crc) !== recording) {
      throw new FormatError("a commit of another recording");
    }
    const end = offset + memberBytes;
    if (end > file.bytes) throw new FormatError("a commit is cut short");

    const count = head.readUInt32LE(AT.count);
    if (count === 0)
      return {
        kind: "header",
        end,
        header: parseHeader((await inflateMember(file, offset, end)).toString()),
      };
    const numberAt = (at: number): number => Number(head.readBigInt64LE(at));
    const range: Range = [numberAt(AT.seq), numberAt(AT.seq) + count];
    return {
      kind: "frames",
      end,
      index: { range, earliestUs: numberAt(AT.earliestUs), latestUs: numberAt(AT.latestUs) },
      load: async () => parseFrames(await inflateMember(file, offset, end), range),
    };
  },
};
