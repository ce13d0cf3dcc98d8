import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { BUILT_IN_PROFILES } from "../../device/profile/built-in-profiles.ts";
import { frame, m1616Bytes } from "../support/framing.ts";

const M1616 = { ...BUILT_IN_PROFILES.get("m1616"), rows: 2, cols: 2 };
const A = [1, 2, 3, 4095];
const B = [500, 600, 700, 800];

describe.each([1, 7, Infinity])("in reads of %d bytes", (chunkBytes) => {
  const read = (...parts) => frame(M1616, Buffer.concat(parts), { chunkBytes });

  test("reads the documented bytes", () => {
    expect(read(Buffer.from("AAABAC0001000200030FFF15", "hex"))).toEqual({
      frames: [A],
      bad: [],
      skipped: 0,
    });
  });

  test("the marker inside the data does not split a frame", () => {
    const marked = [0xaaab, 0xac00, 0xaaab, 0xacaa];
    expect(read(...[marked, A, marked].map(m1616Bytes))).toMatchObject({
      frames: [marked, A, marked],
      bad: [],
    });
  });

  test("a wrong checksum is counted, and costs only its own frame", () => {
    const spoilt = m1616Bytes(A).with(5, 9);
    expect(read(m1616Bytes(B), spoilt, m1616Bytes(B))).toEqual({
      frames: [B, B],
      bad: ["a wrong checksum"],
      skipped: 12,
    });
  });

  test("half a frame is skipped, even where it passes the checksum with the start of the next", () => {
    for (let byte = 0; byte < 256; byte++) {
      const half = Buffer.from([0xaa, 0xab, 0xac, 0, byte]);
      expect(read(half, m1616Bytes(A), m1616Bytes(B)).frames).toEqual([A, B]);
    }
  });

  test("noise between frames loses none of them", () => {
    fc.assert(
      fc.property(fc.uint8Array({ maxLength: 200, max: 0xa9 }), (noise) => {
        const { frames, skipped } = read(noise, m1616Bytes(A), noise, m1616Bytes(B));
        expect({ frames, skipped }).toEqual({ frames: [A, B], skipped: 2 * noise.length });
      }),
    );
  });

  test("with no checksum, a marker is trusted only when it comes twice at the right spacing", () => {
    const profile = { framing: "binary", rows: 1, cols: 2, header: "AA 55", cell: "u8" };
    const bytes = Buffer.from("AA55090909" + "AA550102" + "AA550304" + "AA550506", "hex");
    expect(frame(profile, bytes, { chunkBytes }).frames).toEqual([
      [1, 2],
      [3, 4],
      [5, 6],
    ]);
  });
});
