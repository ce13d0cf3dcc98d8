import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { toCells } from "../../../core/recording/frame.ts";
import { FileSource } from "../../../formats/file-source.ts";
import { exportSource } from "../../../formats/writers.ts";
import { collect, START_US, testFrames, testHeader } from "../../support/frames.ts";
import { scratchFolder } from "../../support/scratch.ts";

/** 0 to 4,096 counts become 0 to 1,024 kPa after a tare of 4, so every pressure is exact in binary. */
export const CALIBRATION = {
  unit: "kPa",
  tare: [4, 4, 4, 4, 4, 4],
  table: [
    [0, 0],
    [4096, 1024],
  ],
  cellPitchMm: [20, 25],
};
export const pressuresOf = (cells) => Array.from(cells, (count) => Math.max(0, count - 4) / 4);

export const AWKWARD = [-0, 0.1, -1.7976931348623157e308, 5e-324, 2 ** 53, -7];

export const run = (start, end, fields) => ({
  kind: "frames",
  header: testHeader(fields),
  frames: testFrames(start, end),
});

/** A run of these values, a frame every 10 ms and 1 µs. */
export const runOf = (values, fields) => ({
  kind: "frames",
  header: testHeader(fields),
  frames: values.map((cells, seq) => ({ seq, timeUs: START_US + seq * 10_001, cells: toCells(cells) })),
});

/** Each reading gives the next list of entries, and the last one again after that. */
export function sourceOf(...readings) {
  return {
    kind: "file",
    async *entries({ device } = {}) {
      const entries = readings.length > 1 ? readings.shift() : readings[0];
      yield* entries.filter(
        ({ header }) => !header || (device ?? header.fields.device) === header.fields.device,
      );
    },
    anchors: async () => [],
    close: async () => undefined,
  };
}

export const exportBytes = async (entries, format, options = {}) =>
  Buffer.concat(
    await collect(exportSource(Array.isArray(entries) ? sourceOf(entries) : entries, { format, ...options })),
  );

export async function exportFile(entries, format, options) {
  const file = join(scratchFolder(), `out.${format}`);
  writeFileSync(file, await exportBytes(entries, format, options));
  return file;
}

export const readBack = (file) => new FileSource(file);
