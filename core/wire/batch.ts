/** A batch: frames in one CBOR map that decodes with nothing but itself. docs/wire-format.md is the spec. */
import * as v from "valibot";
import type { BatchShape, Codec, CodecId } from "../codec/codec.ts";
import { crc32 } from "../codec/crc32.ts";
import { NewerFormatError, refuseNewer } from "../codec/newer-format.ts";
import { packed } from "../codec/packed.ts";
import { plain } from "../codec/plain.ts";
import { FormatError } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { previewBytes, previewValue } from "../preview.ts";
import type { Range } from "../ranges.ts";
import { type Frame, rangeOf, type Size } from "../recording/frame.ts";
import { idSchema, type RecordingName, type Run, sideSchema } from "../recording/header.ts";
import { integerSchema, validate } from "../validate.ts";
import { decodeCbor, encodeCbor } from "./cbor.ts";

export const BATCH_VERSION = 1;
const CHECKSUM_BYTES = 4;
const CODECS: Record<CodecId, Codec> = { packed, plain };

export interface Batch extends RecordingName, Size {
  readonly headerId: number;
  readonly codec: CodecId;
  /** They follow each other with no gap. Never empty. */
  readonly frames: readonly Frame[];
}

/** A batch that arrived intact and names its frames, but that this version can never read. */
export class UnreadableBatchError extends FormatError {
  readonly recording: RecordingName;
  readonly range: Range;

  constructor(cause: FormatError, recording: RecordingName, range: Range) {
    super(cause.message, { cause });
    this.recording = recording;
    this.range = range;
  }
}

export function batchOf({ header, frames }: Run, codec: CodecId): Batch {
  const { device, recording, rows, cols } = header.fields;
  return { device, recording, rows, cols, headerId: header.id, codec, frames };
}

export function maxBatchFrames({ rows, cols }: Size): number {
  return Math.min(LIMITS.framesPerBatch, Math.floor(LIMITS.cellsPerBatch / (rows * cols)));
}

/** Throws, with the reason, if this machine cannot run the codec. */
export function checkCodecRuns(codec: CodecId): void {
  CODECS[codec].encode([{ seq: 0, timeUs: 0, cells: new Uint16Array(1) }], { rows: 1, cols: 1 });
}

export function encodeBatch(batch: Batch): Uint8Array {
  const { device, recording, headerId, rows, cols, codec, frames } = batch;
  const [seq] = rangeOf(frames);
  const payload = encodeCbor({
    v: BATCH_VERSION,
    device,
    recording,
    header: headerId,
    // cbor-x would write a number from 2^32 up as a float.
    seq: seq < 2 ** 32 ? seq : BigInt(seq),
    count: frames.length,
    rows,
    cols,
    codec,
    data: CODECS[codec].encode(frames, batch),
    // Last, so that its value is the payload's last four bytes and can cover all the others.
    crc: new Uint8Array(CHECKSUM_BYTES),
  });
  const end = payload.length - CHECKSUM_BYTES;
  new DataView(payload.buffer).setUint32(end, crc32(payload.subarray(0, end)));
  return payload;
}

/** The keys that keep their meaning in every version, so that any batch can be refused by name. */
const nameSchema = v.looseObject({
  device: idSchema,
  recording: idSchema,
  seq: v.pipe(v.union([v.number(), v.bigint()]), v.transform(Number), integerSchema(0, 2 ** 47)),
  count: integerSchema(1, 2 ** 32),
});

const envelopeSchema = v.object({
  v: v.literal(BATCH_VERSION),
  header: integerSchema(0, 2 ** 32 - 1),
  rows: sideSchema,
  cols: sideSchema,
  codec: v.picklist(Object.keys(CODECS) as CodecId[]),
  data: v.unknown(),
});

export function decodeBatch(payload: Uint8Array): Batch {
  checkPayload(payload);
  const item = validate(nameSchema, decodeCbor(payload), "batch");
  const { device, recording, seq, count } = item;
  try {
    refuseNewer("batch: version", item.v, BATCH_VERSION);
    if (typeof item.codec === "string" && !Object.hasOwn(CODECS, item.codec))
      throw new NewerFormatError(`batch: codec ${previewValue(item.codec)}`);
    const { header, rows, cols, codec, data } = validate(envelopeSchema, item, "batch");
    const shape: BatchShape = { seq, count, rows, cols };
    checkShape(shape);
    return {
      device,
      recording,
      headerId: header,
      rows,
      cols,
      codec,
      frames: CODECS[codec].decode(data, shape),
    };
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    throw new UnreadableBatchError(error, { device, recording }, [seq, seq + count]);
  }
}

/** Which frames a batch holds, without the cost of decoding them. */
export function readBatchName(payload: Uint8Array): RecordingName & { readonly range: Range } {
  checkPayload(payload);
  const { device, recording, seq, count } = validate(nameSchema, decodeCbor(payload), "batch");
  return { device, recording, range: [seq, seq + count] };
}

function checkShape({ count, rows, cols }: BatchShape): void {
  if (rows * cols > LIMITS.cellsPerFrame) {
    throw new FormatError(`batch: ${rows}×${cols} is over the limit of ${LIMITS.cellsPerFrame} cells`);
  }
  const most = maxBatchFrames({ rows, cols });
  if (count > most) {
    throw new FormatError(`batch: ${count} frames of ${rows}×${cols} are over the limit of ${most} frames`);
  }
}

/** The one that the payload states. */
export function checksumOf(payload: Uint8Array): number {
  return new DataView(payload.buffer, payload.byteOffset).getUint32(payload.length - CHECKSUM_BYTES);
}

function checkPayload(payload: Uint8Array): void {
  if (payload.length > LIMITS.payloadBytes) throw new FormatError(`batch: over ${LIMITS.payloadBytes} bytes`);
  const end = payload.length - CHECKSUM_BYTES;
  if (end <= 0 || checksumOf(payload) !== crc32(payload.subarray(0, end))) {
    throw new FormatError(`batch: wrong checksum, or no batch at all: ${previewBytes(payload)}`);
  }
}
