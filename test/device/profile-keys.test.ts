import fc from "fast-check";
import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { Orientation, sizeOf } from "../../device/profile/orientation.ts";
import { profileSchema } from "../../device/profile/profile-schema.ts";
import { WireEncoder } from "../../device/simulate/wire-encoder.ts";
import { dialect, madeUpFrames, withCrc8 } from "../support/dialects.ts";
import { frame, frameReplies, hex, openFramer } from "../support/framing.ts";

const TEXT = { framing: "text", rows: 2, cols: 3 };
const BINARY = { framing: "binary", rows: 1, cols: 2, cell: "u8" };

describe("orientation", () => {
  test.each([
    [
      { flipX: true },
      [
        [3, 2, 1],
        [6, 5, 4],
      ],
    ],
    [
      { flipY: true },
      [
        [4, 5, 6],
        [1, 2, 3],
      ],
    ],
    [
      { transpose: true },
      [
        [1, 4],
        [2, 5],
        [3, 6],
      ],
    ],
    [
      { transpose: true, flipX: true },
      [
        [4, 1],
        [5, 2],
        [6, 3],
      ],
    ],
    [
      { colOrder: [1, 2, 0], rowOrder: [1, 0] },
      [
        [5, 6, 4],
        [2, 3, 1],
      ],
    ],
    [
      { map: [1, 2, 0, 3, 4, 5] },
      [
        [2, 3, 1],
        [4, 5, 6],
      ],
    ],
    [
      { map: [1, 2, 0, 3, 4, 5], flipX: true },
      [
        [1, 3, 2],
        [6, 5, 4],
      ],
    ],
    [
      {
        map: [
          [null, 0],
          [5, -1],
        ],
        invert: true,
        max: 10,
      },
      [
        [0, 9],
        [4, 0],
      ],
    ],
    [
      { invert: true, max: 4 },
      [
        [3, 2, 1],
        [0, -1, -2],
      ],
    ],
  ])("%j", (keys, matrix) => {
    expect(frame({ ...TEXT, ...keys }, "1 2 3 4 5 6\n").frames).toEqual([matrix.flat()]);
    expect(sizeOf({ ...TEXT, ...keys })).toEqual({ rows: matrix.length, cols: matrix[0].length });
  });

  test("going to the wire and back changes nothing", () => {
    const keys = { transpose: fc.boolean(), flipX: fc.boolean(), flipY: fc.boolean(), invert: fc.boolean() };
    const map = fc.shuffledSubarray([0, 1, 2, 3, 4, 5], { minLength: 6 });
    fc.assert(
      fc.property(fc.record({ ...keys, map }), (geometry) => {
        const orientation = new Orientation({ ...TEXT, max: 99, ...geometry });
        const cells = Uint16Array.of(1, 2, 3, 4, 5, 6);
        expect(orientation.fromWire(orientation.toWire(cells))).toEqual(cells);
      }),
    );
  });
});

describe("text", () => {
  const LINE = { framing: "text", rows: 1, cols: 3 };

  test.each([
    [{ separator: "-" }, "1.5--2-3e-2", [1.5, -2, 0.03]],
    [{ separator: "-" }, "-1 - 2 - 3", [-1, 2, 3]],
    [{ separator: "|" }, "| 1 | -2 | 3 |", [1, -2, 3]],
    [{ separator: "->" }, "1->-2->3", [1, -2, 3]],
    [{ separator: ":/" }, "1:2/3", [1, 2, 3]],
    [{ separator: "[xy]+" }, "1x2yy3", [1, 2, 3]],
    [{ separator: "(,|\\|)+" }, "1,2|3", [1, 2, 3]],
    [{ separator: "(?<mark>[(,)])|\\(" }, "(1,2)(3)", [1, 2, 3]],
    [{ strip: "^DATA:" }, "DATA:1,2,3", [1, 2, 3]],
    [{ strip: "\\d+," }, "1234,1,2,3", [1, 2, 3]],
    [{ strip: "R\\d+ │" }, Buffer.from(" R07 │ 1 2 3"), [1, 2, 3]],
    [{}, "9007199254740993 0.1 007", [2 ** 53, 0.1, 7]],
  ])("%j reads %j, and what the simulator writes for it", (keys, line, values) => {
    const profile = { ...LINE, ...keys };
    expect(frame(profile, Buffer.concat([Buffer.from(line), hex("0A")])).frames).toEqual([values]);
    const written = new WireEncoder(v.parse(profileSchema, profile)).encode(Float64Array.from(values));
    expect(frame(profile, written).frames).toEqual([values]);
  });

  test("a polled mat's reply is whole from its first byte, and half a reply does not join the next", () => {
    const { frames } = frameReplies({ ...TEXT, poll: "3F" }, [
      "1 2 3\n4 5 6\n",
      "9 9 9\n9 ",
      "1,2,3,4,5,6\n",
    ]);
    expect(frames).toEqual(Array(2).fill([1, 2, 3, 4, 5, 6]));
  });
});

describe("binary", () => {
  test("a checksum comes after the footer and covers it", () => {
    const profile = { ...BINARY, header: "0x7E", footer: "??, 0D", checksum: "sum8" };
    expect(frame(profile, hex("7E 01 02 05 0D 93  7E 01 02 05 0D 81")).frames).toEqual([[1, 2]]);
  });

  test("with only a header, bytes lost from a frame or added to it cost that frame", () => {
    const bytes = hex("AA55 0102 AA55 0304 AA55 05 AA55 0708 AA55 090A AA55 0B 7878 0C AA55 0D0E AA55 0F10");
    expect(frame({ ...BINARY, header: "AA 55" }, bytes).frames.join(" ")).toBe(
      "1,2 3,4 7,8 9,10 13,14 15,16",
    );
  });

  test.each([
    [{ header: "FF" }, "FF 01 FF 02"],
    [{ footer: "FF" }, "01 FF 02 FF"],
  ])("with %j, a cell that always holds the marker does not fool a mat that pauses", (keys, bytes) => {
    for (const cut of [1, 2, 3]) {
      const { framer, feed, found } = openFramer({ ...BINARY, cols: 3, ...keys });
      for (const part of [hex(bytes).subarray(cut), ...Array(4).fill(hex(bytes))]) {
        feed(part);
        framer.pause();
      }
      expect(found.frames).toEqual(Array(4).fill([1, 255, 2]));
    }
  });

  test("with only a footer, a banner and half a frame do not make a frame", () => {
    const bytes = hex("6F 6B 09 F1F2 0102 F1F2 0304 F1F2 05 7878 06 F1F2 0708 F1F2");
    expect(frame({ ...BINARY, footer: "F1 F2" }, bytes).frames.join(" ")).toBe("1,2 3,4 7,8");
  });

  test.each(["polled-u8", "mit-32", "sensingtex-points"])(
    "a short or surplus reply of %s is dropped, and shifts no other",
    (name) => {
      const mat = dialect(name);
      const frames = madeUpFrames(mat, 4);
      const [first, second, third, fourth] = mat.write(frames);
      const surplus = Buffer.concat([third.subarray(0, 99), hex("01"), third.subarray(99)]);
      const found = frameReplies(mat.profile, [first, second.subarray(0, -1), surplus, fourth], {
        chunkBytes: 64,
      });
      expect(found.frames).toEqual([frames[0], frames[3]]);
      expect(found.bad.length).toBeGreaterThanOrEqual(2);
    },
  );

  test("a point outside the mat names the cure, and swapXY is it", () => {
    const profile = { ...dialect("sensingtex-points").profile, rows: 80, cols: 28 };
    const reply = hex("4E 0A 00 01 00 00 4F 01 00 09");
    expect(frameReplies(profile, [reply])).toMatchObject({
      frames: [],
      bad: [expect.stringContaining("swapXY")],
    });
    expect(frameReplies({ ...profile, swapXY: true }, [reply]).frames[0][79 * 28 + 1]).toBe(9);
  });

  test.each([
    [
      "a value that is the footer byte",
      { encoding: "zero-runs", footer: "80" },
      [127, 128, 129],
      [127, 127, 129],
    ],
    [
      "more points than their count holds",
      { rows: 16, encoding: "points", header: "AA <count:u8>" },
      Array(256).fill(9),
      [...Array(255).fill(9), 0],
    ],
  ])("the simulator alters %s, and counts it, so that the frame can be read", (_, keys, values, read) => {
    const profile = { ...BINARY, ...keys, cols: values.length / (keys.rows ?? 1), poll: "3F" };
    const encoder = new WireEncoder(v.parse(profileSchema, profile));
    expect(frameReplies(profile, [encoder.encode(Uint16Array.from(values))]).frames).toEqual([read]);
    expect(encoder.alteredValues).toBe(1);
  });

  test.each([
    { cols: 255, header: "AA <count:u8>" },
    { cols: 512, header: "AA <packet:u8>", packetCells: 2 },
    { cols: 256, header: "AA <cell:u8>", packetCells: 1 },
  ])("a field that is just wide enough is read: %j", (keys) => {
    const profile = { ...BINARY, ...keys, checksum: "crc16modbus" };
    const cells = new Uint16Array(keys.cols).fill(7);
    const written = new WireEncoder(v.parse(profileSchema, profile)).encode(cells);
    expect(frame(profile, written).frames).toEqual([[...cells]]);
  });

  test("a run of 255 zeros is not the frame's end", () => {
    expect(frame(dialect("sensitronics-packed").profile, hex("00 FF 07 FF")).frames).toEqual([
      [...Array(255).fill(0), 7],
    ]);
  });

  test("packets of two frames are never joined", () => {
    const mat = dialect("sensingtex-rows");
    const frames = madeUpFrames(mat, 4);
    const [first, second, third, fourth] = mat.write(frames);
    const cut = [second.subarray(0, 3 + 5 * 44 + 9), third.subarray(3 + 4 * 44 + 20)];
    expect(frame(mat.profile, Buffer.concat([first, ...cut, fourth])).frames).toEqual([frames[0], frames[3]]);
  });

  test("a sender that pads its last packet and starts each frame at cell 0 is read too", () => {
    const profile = {
      ...BINARY,
      cols: 3,
      packetCells: 2,
      header: "F0 <cell:u8>",
      footer: "<packetCounter:u8>",
    };
    const { framer, feed, found, lost } = openFramer(profile);
    feed(hex("F000 0102 00 F002 0300 01 F000 0405 02 F002 0600 03"));
    framer.pause();
    expect([found.frames.join(" "), found.bad, lost]).toEqual(["1,2,3 4,5,6", [], []]);
  });
});

describe("a mat's counter", () => {
  const lostBy = (type, write, counters) => {
    const { feed, lost, found } = openFramer({ ...BINARY, header: `F0 <counter:${type}>`, checksum: "crc8" });
    for (const counter of counters) feed(withCrc8([0xf0, ...write(counter), 1, 2]));
    expect(found.frames.length).toBeGreaterThanOrEqual(counters.length - 1);
    return lost.reduce((sum, count) => sum + count, 0);
  };
  const bigEndian = (counter) => [counter >> 8, counter & 0xff];

  test.each([
    ["gaps", [1, 2, 5, 6, 16], 11],
    ["a gap before the first step of one", [7, 10, 11], 2],
    ["a wrap", [65_533, 65_534, 1, 2], 2],
    ["a restart", [300, 301, 0, 1, 2], 0],
    ["a restart late in the range", [50_000, 50_001, 0, 1], 0],
    ["a counter that stands still", [0, 0, 0], 0],
  ])("%s", (_, counters, lost) => expect(lostBy("u16be", bigEndian, counters)).toBe(lost));

  test("in the other byte order counts nothing", () => {
    expect(
      lostBy(
        "u16le",
        bigEndian,
        Array.from({ length: 600 }, (_, index) => index),
      ),
    ).toBe(0);
  });

  test("of packets counts whole frames, and a gap of just one frame's cells joins nothing", () => {
    const mat = { ...dialect("wiresens"), rows: 15, cols: 16 };
    const frames = madeUpFrames(mat, 6);
    const bytes = Buffer.concat(mat.write(frames));
    const { feed, found, lost } = openFramer({ ...mat.profile, rows: 15 });
    feed(Buffer.concat([bytes.subarray(0, 5 * 249), bytes.subarray(7 * 249)]));
    expect([found.frames, lost]).toEqual([[0, 1, 4, 5].map((index) => frames[index]), [2]]);
  });

  test("of packets that run across frames counts each frame that a lost one touched", () => {
    const mat = dialect("wiresens");
    const bytes = Buffer.concat(mat.write(madeUpFrames(mat, 8)));
    const { feed, found, lost } = openFramer(mat.profile);
    // The seventh packet holds the end of the third frame and the start of the fourth.
    feed(Buffer.concat([bytes.subarray(0, 6 * 249), bytes.subarray(7 * 249)]));
    expect([found.frames.length, lost]).toEqual([6, [2]]);
  });

  test("in text is a group of `strip`", () => {
    const { framer, feed, lost } = openFramer({ ...TEXT, strip: "Frame (?<counter>\\d+)" });
    framer.pause();
    feed([8, 9, 13].map((counter) => `Frame ${counter}\n1 2 3\n4 5 6\n`).join(""));
    framer.pause();
    expect(lost).toEqual([3]);
  });
});

test.each([
  [{ ...TEXT, invert: true }, "invert: needs max"],
  [{ ...TEXT, map: [0, 1] }, "has 2 entries for 2×3"],
  [{ ...TEXT, map: [1, 2, 3, 4, 5, 6] }, "there is no cell 6"],
  [{ ...TEXT, map: [[0, 1], [2]] }, "rows must be of one length"],
  [{ ...TEXT, rowOrder: [1, 1] }, "each number from 0 to 1 once"],
  [{ ...TEXT, strip: "R(" }, "not a regular expression"],
  [{ ...TEXT, poll: "??" }, "must be hex bytes"],
  [{ ...TEXT, start: "go\n" }, "must be hex bytes"],
  [BINARY, "needs a header, a footer or a poll"],
  [{ ...BINARY, header: "AA <frame:u8>" }, "must be named counter"],
  [{ ...BINARY, header: "AA <counter:u24>" }, "type must be u8"],
  [{ ...BINARY, header: "AA", encoding: "points" }, "points need their number"],
  [{ ...BINARY, header: "AA", encoding: "zero-runs" }, "a footer of one byte"],
  [{ ...BINARY, header: "AA", packetCells: 1 }, "packets need one index"],
  [{ ...BINARY, header: "AA <packet:u8>" }, "packetCells: is missing"],
  [{ ...BINARY, cols: 256, header: "AA <count:u8>" }, "<count> holds at most 255, and must reach 256"],
  [
    { ...BINARY, cols: 513, header: "AA <packet:u8>", packetCells: 2 },
    "<packet> holds at most 255, and must reach 256",
  ],
  [
    { ...BINARY, cols: 258, header: "AA <cell:u8>", packetCells: 2 },
    "<cell> holds at most 255, and must reach 256",
  ],
])("a profile that cannot work says why (%#)", (written, message) => {
  expect(v.safeParse(profileSchema, written).issues.map((issue) => issue.message)).toEqual([
    expect.stringContaining(message),
  ]);
});
