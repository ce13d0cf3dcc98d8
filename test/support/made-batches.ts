import { crc32 } from "node:zlib";
import { START_US } from "./frames.ts";

/** From 0 up to 1, and always the same for one index. */
export function noise(index) {
  let bits = Math.imul(index + 1, 0x9e3779b1);
  bits = Math.imul(bits ^ (bits >>> 15), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
  return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
}

/** As a file has them. */
export const exactTimeUs = (seq, hz = 100) => START_US + Math.round((seq * 1e6) / hz);

/** As a gateway stamps them: whole milliseconds, each up to one early or late. */
export const stampedTimeUs = (seq, hz = 100) =>
  1000 * (Math.round(exactTimeUs(seq, hz) / 1000) + Math.floor(3 * noise(seq)) - 1);

/** A packed batch of `cells`, one array a frame, with names as long as real ones. */
export function madeBatch({ rows, cols }, cells, timeAt = exactTimeUs, firstSeq = 0) {
  const frames = cells.map((values, index) => ({
    seq: firstSeq + index,
    timeUs: timeAt(firstSeq + index),
    cells: values,
  }));
  return {
    device: "bed1",
    recording: "3eb8147457b2e639",
    headerId: 0xc0ffee42,
    rows,
    cols,
    codec: "packed",
    frames,
  };
}

/** A whole recording in batches that each stand alone, stamped by a gateway. */
export function batchesOf(recording, batchFrames = 100) {
  const timeAt = (seq) => stampedTimeUs(seq, recording.hz ?? 1);
  return Array.from({ length: Math.ceil(recording.cells.length / batchFrames) }, (_, index) => {
    const first = index * batchFrames;
    return madeBatch(recording, recording.cells.slice(first, first + batchFrames), timeAt, first);
  });
}

/** An edited payload, with its checksum made right again. */
export function resealed(bytes) {
  const payload = Buffer.from(bytes);
  payload.writeUInt32BE(crc32(payload.subarray(0, -4)), payload.length - 4);
  return payload;
}
