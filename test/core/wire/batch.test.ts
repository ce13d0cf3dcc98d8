import fc from "fast-check";
import { expect, test } from "vitest";
import { CODEC_IDS } from "../../../core/codec/codec.ts";
import { FormatError } from "../../../core/errors.ts";
import { toCells } from "../../../core/recording/frame.ts";
import { batchOf, decodeBatch, encodeBatch, UnreadableBatchError } from "../../../core/wire/batch.ts";
import { decodeCbor, encodeCbor } from "../../../core/wire/cbor.ts";
import { plainFrames } from "../../golden/files.ts";
import { NAME, testFrames, testHeader } from "../../support/frames.ts";
import { resealed } from "../../support/made-batches.ts";
import { batchPayload } from "../../support/sinks.ts";
import { cellValues } from "../../support/values.ts";

const edited = (changes) => resealed(encodeCbor({ ...decodeCbor(batchPayload(10, 13)), ...changes }));

test.each(CODEC_IDS)("%s gives back every value, time and seq", (codec) => {
  const contents = fc.array(fc.tuple(fc.maxSafeInteger(), cellValues(6)), { minLength: 1 });
  fc.assert(
    fc.property(fc.constantFrom(0, 5, 2 ** 32 + 1), contents, (first, items) => {
      const frames = items.map(([timeUs, values], index) => ({
        seq: first + index,
        timeUs,
        cells: toCells(values),
      }));
      const batch = decodeBatch(encodeBatch(batchOf({ header: testHeader(), frames }, codec)));
      expect(batch).toMatchObject({ ...NAME, rows: 2, cols: 3, codec, headerId: testHeader().id });
      expect(plainFrames(batch.frames)).toEqual(plainFrames(frames));
    }),
  );
});

test("any flipped bit, and any cut, is refused", () => {
  const payload = batchPayload(0, 2);
  for (let at = 0; at < payload.length; at++) {
    expect(() => decodeBatch(payload.with(at, payload[at] ^ (1 << (at % 8))))).toThrow(FormatError);
    expect(() => decodeBatch(payload.subarray(0, at))).toThrow(FormatError);
  }
});

test.each(CODEC_IDS)(
  "%s garbage with a right checksum gives a FormatError or a batch, and nothing else",
  (codec) => {
    const payload = encodeBatch(batchOf({ header: testHeader(), frames: testFrames(0, 2) }, codec));
    const edits = fc.array(fc.tuple(fc.nat(payload.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
    fc.assert(
      fc.property(edits, (changes) => {
        const bytes = resealed(changes.reduce((sofar, [at, byte]) => sofar.with(at, byte), payload));
        try {
          decodeBatch(bytes);
        } catch (error) {
          expect(error).toBeInstanceOf(FormatError);
        }
      }),
      { numRuns: 3000 },
    );
  },
);

test.each([
  [{ v: 2 }, "version 2 needs a newer matlink"],
  [{ codec: "future" }, '"future" needs a newer matlink'],
  [{ rows: 60_000, cols: 60_000 }, "over the limit"],
  [{ codec: "packed" }, "must be a byte string"],
  [{ codec: "packed", data: new Uint8Array(2) }, "cut short"],
  [{ rows: 3 }, "does not hold 3 frames of 3×3"],
  [
    { data: { timeUs: new Float64Array(3), cells: new Float64Array(18).fill(Number.NaN) } },
    "not a finite number",
  ],
])("an intact batch that cannot be read still names its frames (%#)", (changes, message) => {
  const decode = () => decodeBatch(edited(changes));
  expect(decode).toThrow(UnreadableBatchError);
  expect(decode).toThrow(
    expect.objectContaining({ range: [10, 13], message: expect.stringContaining(message) }),
  );
});

test.each([
  ["a bignum", `c2590100${"ff".repeat(256)}`, "tag 2 is not allowed"],
  ["a typed array over a map", "d845a0", "tag 69 is not allowed"],
  ["a huge array", "9a7fffffff", "more than 256 CBOR items"],
  ["deep nesting", "81".repeat(5000), "more than 256 CBOR items"],
  ["an open-ended array", "9f01", "must state their length"],
])("%s is refused before it is decoded", (_, hex, message) => {
  expect(() => decodeBatch(resealed(Buffer.from(`${hex}4400000000`, "hex")))).toThrow(message);
});
