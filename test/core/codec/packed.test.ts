import { execFileSync } from "node:child_process";
import { runInNewContext } from "node:vm";
import { buildSync } from "esbuild";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Coder } from "../../../core/codec/packed/coder.ts";
import { packed } from "../../../core/codec/packed.ts";
import { FormatError } from "../../../core/errors.ts";
import { sameCells, toCells } from "../../../core/recording/frame.ts";
import { decodeBatch, encodeBatch } from "../../../core/wire/batch.ts";
import { GOLDEN_CASES } from "../../golden/cases.ts";
import { goldenNames, plainFrames, readGolden } from "../../golden/files.ts";
import { seqs } from "../../support/frames.ts";
import { batchesOf, exactTimeUs, madeBatch, noise, stampedTimeUs } from "../../support/made-batches.ts";
import { needsTestData } from "../../support/needs.ts";
import { loadRecording, recordingIndex } from "../../support/recordings.ts";

const dataOf = (batch) => packed.encode(batch.frames, batch);
const shapeOf = ({ rows, cols, frames }) => ({ seq: 0, rows, cols, count: frames.length });

/** Gives the seqs that did not come back exactly. `toEqual` is too slow on millions of cells. */
function changedByRoundTrip(batch) {
  const { frames } = decodeBatch(encodeBatch(batch));
  return batch.frames
    .filter(
      ({ timeUs, cells }, index) => timeUs !== frames[index].timeUs || !sameCells(cells, frames[index].cells),
    )
    .map(({ seq }) => seq);
}

const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
const values = fc.constantFrom(
  fc.nat(3),
  fc.nat(65_535),
  fc.integer(),
  fc.maxSafeInteger(),
  fc
    .tuple(fc.integer({ min: -99_999, max: 99_999 }), fc.nat(24))
    .map(([digits, places]) => Number(`${digits}e-${places}`)),
  fc.float({ noNaN: true, noDefaultInfinity: true }),
  fc.constantFrom(0, -0, 1, -1, 0.5),
  finite,
);

/** Each frame is the one before with a few cells changed or with all new, as on a mat. */
const batches = fc
  .tuple(fc.integer({ min: 1, max: 7 }), fc.integer({ min: 1, max: 7 }), values, values)
  .chain(([rows, cols, usual, rare]) => {
    const count = rows * cols;
    const value = fc.oneof(
      { arbitrary: usual, weight: 30 },
      { arbitrary: fc.constant(0), weight: 10 },
      { arbitrary: rare, weight: 1 },
    );
    const edits = fc.oneof(
      fc.array(fc.tuple(fc.nat(count - 1), value), { maxLength: 3 }),
      fc.array(value, { minLength: count, maxLength: count }).map((all) => [...all.entries()]),
    );
    return fc.array(edits, { minLength: 1, maxLength: 20 }).map((steps) => {
      const now = new Array(count).fill(0);
      const cells = steps.map((step) => toCells(Object.assign(now, Object.fromEntries(step))));
      return madeBatch({ rows, cols }, cells);
    });
  });

describe("round trips", () => {
  test("any values, in any mix of types", () => {
    fc.assert(
      fc.property(batches, (batch) => void expect(changedByRoundTrip(batch)).toEqual([])),
      { numRuns: 1000 },
    );
  });

  test("any times, in any order", () => {
    const regular = fc
      .tuple(fc.integer(), fc.integer(), fc.array(fc.integer({ min: -2, max: 50 }), { minLength: 1 }))
      .map(([start, tick, counts]) => counts.map((count) => start + count * tick));
    fc.assert(
      fc.property(fc.oneof(regular, fc.array(fc.maxSafeInteger(), { minLength: 1 })), (times) => {
        const batch = madeBatch(
          { rows: 1, cols: 1 },
          times.map(() => toCells([0])),
          (seq) => times[seq],
        );
        expect(decodeBatch(encodeBatch(batch)).frames).toEqual(batch.frames);
      }),
    );
  });

  test.each([
    ["1×1, the most frames", 1, 1, 10_000, (index) => Math.floor(noise(index) * 100)],
    ["one row", 1, 65_536, 2, (index) => Math.floor(noise(index) * 65_536)],
    ["one column", 65_536, 1, 2, (index) => Math.floor(noise(index) * 9) - 4],
    ["256×256 of doubles, which outgrow the kernel's memory", 256, 256, 6, (index) => Math.tan(index)],
  ])("%s", (_, rows, cols, count, valueAt) => {
    const size = rows * cols;
    const cells = seqs(0, count).map((frame) => toCells(seqs(frame * size, (frame + 1) * size).map(valueAt)));
    expect(changedByRoundTrip(madeBatch({ rows, cols }, cells))).toEqual([]);
  });

  test.each([
    [[0, 65_535], Uint16Array],
    [[0, 65_536], Int32Array],
    [[0, -1], Int32Array],
    [[0, -0], Float64Array],
    [[0, 2 ** 31], Float64Array],
  ])("%j comes back in the narrowest type", (pair, type) => {
    const batch = madeBatch({ rows: 1, cols: 2 }, [Float64Array.from(pair)]);
    expect(decodeBatch(encodeBatch(batch)).frames[0].cells).toStrictEqual(type.from(pair));
  });

  test("a carry runs back through bytes that are already written", () => {
    // To end up just above a run of zeros, an encoder must first write 255s and then carry through them.
    const stream = Uint8Array.from({ length: 200 }, (_, at) =>
      at >= 8 && at < 24 ? 0 : 1 + 250 * noise(at),
    );
    const reading = new Coder(stream).numberModel();
    const numbers = [];
    expect(() => {
      for (;;) numbers.push(reading.unsigned());
    }).toThrow("cut short");
    const writer = new Coder();
    const writing = writer.numberModel();
    for (const number of numbers) writing.unsigned(number);
    expect(writer.finishWriting().subarray(0, 100)).toEqual(stream.subarray(0, 100));
  });

  test("every real recording", (context) => {
    needsTestData(context);
    for (const { name } of recordingIndex()) {
      expect(batchesOf(loadRecording(name)).flatMap(changedByRoundTrip), name).toEqual([]);
    }
  });
});

describe("sizes", () => {
  const still = (timeAt) =>
    madeBatch(
      { rows: 32, cols: 32 },
      seqs(0, 100).map(() => new Uint16Array(1024)),
      timeAt,
    );

  test("a hundred idle frames take under 32 bytes, and a gateway's jitter adds under a byte a frame", () => {
    const idleBytes = dataOf(still(exactTimeUs)).length;
    expect(idleBytes).toBeLessThan(32);
    expect(dataOf(still(stampedTimeUs)).length - idleBytes).toBeLessThan(100);
  });

  test("repeats of a loaded frame cost under a bit each", () => {
    const batch = GOLDEN_CASES.sleeper();
    const bytesFor = (count) =>
      dataOf(madeBatch(batch, new Array(count).fill(batch.frames[80].cells))).length;
    expect(bytesFor(101) - bytesFor(1)).toBeLessThan(100 / 8);
  });

  test("a steady cell costs next to nothing however high its level", () => {
    const frameAt = (frame) =>
      Uint16Array.from({ length: 4096 }, (_, cell) => (cell % 64 ? cell : frame % 2));
    const bytesFor = (count) => dataOf(madeBatch({ rows: 64, cols: 64 }, seqs(0, count).map(frameAt))).length;
    const bitsPerCell = (8 * (bytesFor(30) - bytesFor(20))) / (10 * 4096);
    expect(bitsPerCell).toBeLessThan(0.5);
  });

  test.each([
    ["decimals", (counts) => counts / 100],
    ["multiples", (counts) => counts * 25],
    ["signed values", (counts) => counts - 500],
  ])("%s cost what the counts behind them do", (_, convert) => {
    const batch = GOLDEN_CASES.sleeper();
    const converted = madeBatch(
      batch,
      batch.frames.map(({ cells }) => toCells([...cells].map(convert))),
      stampedTimeUs,
    );
    expect(dataOf(converted).length).toBeLessThan(dataOf(batch).length + 10);
  });
});

describe("golden batches", () => {
  test("there is one for each case", () => {
    expect(goldenNames().sort()).toEqual(Object.keys(GOLDEN_CASES).sort());
  });

  test.each(goldenNames())("%s decodes to its frames, and they encode to it", (name) => {
    const { payload, frames } = readGolden(name);
    const batch = decodeBatch(payload);
    expect(plainFrames(batch.frames)).toEqual(frames);
    expect(payload.equals(encodeBatch(batch))).toBe(true);
  });

  test("a browser bundle decodes one with nothing of Node in reach", () => {
    const options = { bundle: true, write: false, platform: "browser", globalName: "batch" };
    const [bundle] = buildSync({ entryPoints: ["core/wire/batch.ts"], ...options }).outputFiles;
    const { payload, frames } = readGolden("decimals");
    const script = `${bundle.text}; batch.decodeBatch(Uint8Array.from(payload)).frames`;
    const decoded = runInNewContext(script, { payload, atob, TextDecoder, TextEncoder });
    expect(plainFrames([...decoded])).toEqual(frames);
  });
});

test("the checked-in kernel is what its source compiles to", () => {
  expect(() => execFileSync(process.execPath, ["scripts/build-kernel.js", "--check"])).not.toThrow();
});

describe("refusals", () => {
  const batch = GOLDEN_CASES.thresholded();
  const data = dataOf(batch);
  const shape = shapeOf(batch);

  test("every cut, and any byte more", () => {
    for (let length = 0; length < data.length; length++) {
      expect(() => packed.decode(data.subarray(0, length), shape)).toThrow(FormatError);
    }
    expect(() => packed.decode(Uint8Array.of(...data, 0), shape)).toThrow("damaged");
  });

  test("a flipped bit in any byte after the first time, with no help from the checksum", () => {
    // The first time is raw bits. A flip there is another valid time, and only the checksum can tell.
    for (let at = 8; at < data.length; at++) {
      expect(() => packed.decode(data.with(at, data[at] ^ (1 << (at % 8))), shape)).toThrow(FormatError);
    }
  });

  test("garbage under any shape, and the next batch is none the worse", () => {
    const side = fc.integer({ min: 1, max: 64 });
    const garbage = fc.tuple(
      fc.nat(data.length),
      fc.uint8Array({ minLength: 8, maxLength: 300, size: "max" }),
    );
    fc.assert(
      fc.property(garbage, side, side, ([kept, tail], rows, cols) => {
        const bytes = Uint8Array.of(...data.subarray(0, kept), ...tail);
        expect(() => packed.decode(bytes, { ...shape, rows, cols })).toThrow(FormatError);
      }),
      { numRuns: 2000 },
    );
    expect(dataOf(batch)).toEqual(data);
    expect(packed.decode(data, shape)).toEqual(batch.frames);
  });

  test("data that is not a byte string", () => {
    expect(() => packed.decode(new Uint16Array(8), shape)).toThrow("must be a byte string");
  });

  /** A frame of one cell, written field by field. */
  function forged({ timeUs = 0n, length = 1n, form = 0n, step = 1n, key = 0n, level = 0 }) {
    const coder = new Coder();
    const times = coder.numberModel();
    times.signed(timeUs);
    times.unsigned(0n);
    times.signed(0n);
    const table = coder.numberModel();
    for (const field of [length - 1n, form, step - 1n]) table.unsigned(field);
    table.signed(key);
    const model = coder.frameModel({ rows: 1, cols: 1 }, level + 1);
    model.levels()[0] = level;
    model.code(true);
    return () => packed.decode(coder.finishWriting(), { seq: 0, count: 1, rows: 1, cols: 1 });
  }

  test("a forged batch is read if its fields are in range", () => {
    expect(forged({ timeUs: 5n, form: 1n, step: 25n, key: -2n })()).toEqual([
      { seq: 0, timeUs: 5, cells: Float64Array.of(-2.5) },
    ]);
  });

  test.each([
    ["an unsafe time", { timeUs: 2n ** 53n }, "a time is out of range"],
    ["a huge table", { length: 2n ** 64n }, "more values than cells"],
    ["one value too many", { length: 2n }, "more values than cells"],
    ["an unknown form", { form: 24n }, "unknown form"],
    ["an unsafe integer", { key: 2n ** 53n }, "a value is out of range"],
    ["a product past 64 bits", { form: 23n, key: 2n, step: 2n ** 63n }, "a value is out of range"],
    ["infinity", { form: 23n, key: 0x7ffn << 52n }, "a value is out of range"],
    ["a level past the table", { level: 1 }, "damaged"],
  ])("%s", (_, fields, message) => {
    const refusal = expect.objectContaining({
      name: "FormatError",
      message: expect.stringContaining(message),
    });
    expect(forged(fields)).toThrow(refusal);
  });
});
