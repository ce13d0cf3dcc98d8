import fc from "fast-check";
import { expect, test } from "vitest";
import { parseHeader } from "../../../core/recording/header.ts";
import { checkStorableFrame } from "../../../core/recording/storable.ts";
import { cellsFor, framesOf, SIZE, testHeader } from "../../support/frames.ts";
import { MemoryFolder } from "../../support/memory-folder.ts";
import { openSpool, readSpool } from "../../support/spools.ts";

const cyclic = { beds: [{}] };
cyclic.beds[0].ward = cyclic;

const nested = (depth) => (depth === 0 ? 0 : { a: nested(depth - 1) });

/** 2^30 leaves, in 30 objects. */
const doubling = (depth) => (depth === 0 ? 0 : Array(2).fill(doubling(depth - 1)));

test.each([
  [
    { calibrationConfiguration: { tare: [0, Number.NaN] } },
    "header: calibrationConfiguration.tare[1]: JSON cannot hold NaN",
  ],
  [{ "max load": -Infinity }, 'header: ["max load"]: JSON cannot hold -Infinity'],
  [{ list: [1, undefined] }, "list[1]: JSON cannot hold undefined"],
  [{ list: new Array(2 ** 32 - 1) }, "list[0]: JSON cannot hold undefined"],
  [{ id: 1n }, "id: JSON cannot hold 1n"],
  [{ tags: new Set(["a"]) }, 'tags: JSON cannot hold Set ["a"]'],
  [{ tare: new Uint16Array(2) }, "tare: JSON cannot hold Uint16Array [0,0]"],
  [{ sly: { toJSON: () => Number.NaN } }, "sly: JSON cannot hold"],
  [{ at: new Date("never") }, "at: JSON cannot hold Invalid Date"],
  [{ ward: cyclic }, "ward.beds[0].ward: refers back to an object that holds it"],
  [{ a: nested(32) }, `header: ${"a.".repeat(31)}a: nested more than 32 deep`],
  [{ short: "x", notes: ["x".repeat(2 ** 20)] }, "notes[0]: takes the header over 1048576 bytes"],
  [{ wide: "é".repeat(600_000) }, "over 1048576 bytes"],
  [{ tree: doubling(30) }, "takes the header over 1048576 bytes"],
])("a header that cannot be stored is refused with the path to the fault (%#)", (fields, message) => {
  expect(() => testHeader(fields)).toThrow(message);
});

test("a header may share its parts, leave keys undefined, hold a date, and be 32 deep", () => {
  const shared = { id: 1 };
  const { fields } = testHeader({
    one: shared,
    two: shared,
    none: undefined,
    at: new Date(0),
    a: nested(31),
  });
  expect(fields).toMatchObject({ one: shared, two: shared, at: "1970-01-01T00:00:00.000Z", a: nested(31) });
});

test("any JSON value may be in a header", () => {
  fc.assert(
    fc.property(fc.jsonValue({ maxDepth: 5 }), (extra) => {
      expect(JSON.stringify(testHeader({ extra }).fields.extra)).toBe(JSON.stringify(extra));
    }),
  );
});

test("a header whose number overflows is refused as it is read, since it could not be written again", () => {
  expect(() => parseHeader(testHeader({ gain: 1234 }).text.replace("1234", "1e999"))).toThrow(
    "gain: JSON cannot hold Infinity",
  );
});

test.each([
  [{ seq: -1 }, "seq: must be a whole number from 0, not -1"],
  [{ timeUs: 0.5 }, "frame 7: timeUs: must be whole microseconds, not 0.5"],
  [
    { cells: [1, 2, 3, 4, 5, 6] },
    "cells: must be a Uint16Array, Int32Array or Float64Array, not [1,2,3,4,5,6]",
  ],
  [{ cells: new Uint16Array(5) }, "cells: has 5 values, and the header says 2×3"],
  [{ cells: Float64Array.of(0, 0, 0, 0, 0, Infinity) }, "frame 7: pressureMatrix[1][2]"],
])("a frame that cannot be stored is refused (%#)", (fault, message) => {
  expect(() => checkStorableFrame({ seq: 7, timeUs: 0, cells: cellsFor(7), ...fault }, SIZE)).toThrow(
    message,
  );
});

test("the values of an integer frame are not read", () => {
  const read = new Set();
  const cells = new Proxy(cellsFor(0), { get: (target, key) => read.add(key) && target[key] });
  checkStorableFrame({ seq: 0, timeUs: 0, cells }, SIZE);
  expect([...read]).toEqual(["length"]);
});

test("a frame that the spool refuses takes no seq and spoils no other", async () => {
  const folder = new MemoryFolder();
  const { spool, append, close } = await openSpool(folder);
  append(1);
  expect(() => spool.append(new Float64Array(6).fill(Number.NaN), 5000)).toThrow(
    "frame 1: pressureMatrix[0][0]",
  );
  append(1);
  await close();
  const frames = await framesOf((await readSpool(folder)).entries());
  expect(frames.map(({ seq, cells }) => [seq, cells])).toEqual([0, 1].map((seq) => [seq, cellsFor(seq)]));
});
