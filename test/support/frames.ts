import { FORMAT, makeHeader } from "../../core/recording/header.ts";

export const RECORDING = "00000000000000aa";
export const NAME = { device: "bed1", recording: RECORDING };
export const START_US = Date.UTC(2026, 0, 5, 10) * 1000;
export const SIZE = { rows: 2, cols: 3 };

export const testHeader = (fields = {}) => makeHeader({ format: FORMAT, ...NAME, ...SIZE, ...fields });

/** Every frame's values follow from its seq, so a frame in the wrong place is seen. */
export const cellsFor = (seq, count = SIZE.rows * SIZE.cols) =>
  Uint16Array.from({ length: count }, (_, cell) => Math.imul(seq * 31 + cell + 1, 2654435761) >>> 20);

export const seqs = (start, end) => Array.from({ length: end - start }, (_, index) => start + index);

export const testFrames = (start, end) =>
  seqs(start, end).map((seq) => ({ seq, timeUs: START_US + seq * 10_000, cells: cellsFor(seq) }));

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

export const framesOf = async (entries) => (await collect(entries)).flatMap((entry) => entry.frames ?? []);
