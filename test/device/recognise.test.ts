import { describe, expect, test } from "vitest";
import { recognise } from "../../device/detect/recognise.ts";
import { DIALECTS, dialect, madeUpFrames, realFrames, withCrc8, withModbusCrc } from "../support/dialects.ts";
import { frame, hex, m1616Bytes } from "../support/framing.ts";
import { needsTestData } from "../support/needs.ts";
import { seededRandom } from "../support/random.ts";
import { loadRecording, recordingIndex } from "../support/recordings.ts";

const BANNER = Buffer.from("rst:0x1 (POWERON_RESET),boot:0x13\r\nready\r\n");

/** A banner, then frames from the middle of the first. */
const captureOf = (parts) => Buffer.concat([BANNER, Buffer.concat(parts).subarray(5)]);
const be = (cells) => Buffer.from(Uint16Array.from(cells).buffer).swap16();
const le = (cells) => Buffer.from(Uint16Array.from(cells).buffer);
const withSum = (body) => Buffer.concat([body, Buffer.of(body.reduce((sum, byte) => sum + byte))]);

const sumOf = (bytes) => bytes.reduce((sum, byte) => sum + byte, 0);

const UNKNOWN_MATS = [
  {
    keys: { header: "A5 5A", cell: "u16be", footer: "??" },
    max: 4095,
    write: (cells) => Buffer.concat([hex("A5 5A"), be(cells), Buffer.of(be(cells).reduce((a, b) => a ^ b))]),
  },
  {
    keys: { header: "F5 FA", cell: "u8", footer: "??" },
    max: 200,
    write: (cells) => Buffer.from([0xf5, 0xfa, ...cells, -sumOf(cells)]),
  },
  {
    keys: { header: "EE E1", cell: "u16le", footer: "?? ??" },
    max: 4095,
    write: (cells) => Buffer.concat([hex("EE E1"), le(cells), le([sumOf(le(cells))])]),
  },
  {
    keys: { header: "F1 E2", cell: "u16le", checksum: "crc8" },
    max: 4095,
    write: (cells) => withCrc8(Buffer.concat([hex("F1 E2"), le(cells)])),
  },
  {
    keys: { header: "7E 81 C3", cell: "u16be", checksum: "crc16modbus" },
    max: 1023,
    write: (cells) => withModbusCrc(Buffer.concat([hex("7E 81 C3"), be(cells)])),
  },
  {
    keys: { header: "FA FB", cell: "u8", footer: "E5 E6", checksum: "sum8" },
    max: 200,
    write: (cells) => withSum(Buffer.concat([hex("FA FB"), Buffer.from(cells), hex("E5 E6")])),
  },
  {
    keys: { header: "DE AD BE EF", cell: "u8" },
    max: 200,
    write: (cells) => Buffer.concat([hex("DE AD BE EF"), Buffer.from(cells)]),
  },
  {
    keys: { header: "FF", cell: "u8" },
    max: 250,
    write: (cells) => Buffer.concat([hex("FF"), Buffer.from(cells)]),
  },
  {
    keys: { header: "AA 55", cell: "u16le" },
    max: 4095,
    write: (cells) => Buffer.concat([hex("AA 55"), le(cells)]),
  },
  {
    keys: { header: "EB 90 <counter:u8>", cell: "u16be", checksum: "sum8" },
    max: 4095,
    write: (cells, index) => withSum(Buffer.concat([hex("EB 90"), Buffer.of(index), be(cells)])),
  },
];

describe.for([
  ["made-up frames", madeUpFrames],
  ["real frames", realFrames],
])("with %s", ([, source]) => {
  const framesFor = (context, mat, count = 12) => {
    if (source === realFrames) needsTestData(context);
    return source(mat, count);
  };

  const audible = [
    "m1616",
    "flexitac",
    "aa550399",
    "gd32",
    "pico-mat",
    "mit-32",
    "dfrobot-6x6",
    "sensingtex-rows",
  ];
  test.for([...audible, "sensitronics-packed", "jq-skin", "matlink-velostat"])(
    "%s is known, with no doubt",
    (name, context) => {
      const mat = dialect(name);
      expect(recognise(captureOf(mat.write(framesFor(context, mat))), {})).toMatchObject({
        builtIn: name,
        doubts: [],
      });
    },
  );

  test.for(["sensitronics", "vitac", "labelled"])("the rows of %s give its size", (name, context) => {
    const mat = dialect(name);
    const frames = framesFor(context, mat);
    const capture = captureOf(mat.write(frames));
    const { written, doubts } = recognise(capture, {});
    expect([written.rows, written.cols, doubts]).toEqual([mat.rows, mat.cols, []]);
    expect(frame(written, capture).frames.slice(-10)).toEqual(frames.slice(-10));
  });

  test.for(["text", "semicolons", "hyphens", "wiresens"])(
    "%s gives its cells, and no shape until it is told one",
    (name, context) => {
      const mat = dialect(name);
      const frames = framesFor(context, mat);
      const capture = captureOf(mat.write(frames));
      const { written, doubts } = recognise(capture, {});
      expect([written.rows * written.cols, doubts]).toEqual([
        mat.rows * mat.cols,
        [expect.stringContaining("a guess")],
      ]);
      const told = recognise(capture, { rows: mat.rows, cols: mat.cols });
      expect(told.doubts).toEqual([]);
      expect(frame(told.written, capture).frames.slice(-10)).toEqual(frames.slice(-10));
    },
  );

  test("kobakant is named, and not assumed", (context) => {
    const mat = dialect("kobakant");
    const { doubts } = recognise(captureOf(mat.write(framesFor(context, mat))), { rows: 7, cols: 7 });
    expect(doubts).toEqual([expect.stringContaining("kobakant")]);
  });

  describe("numbers in text that are not cells", () => {
    const SIZE = { rows: 8, cols: 6 };
    const rowsOf = (cells) => Array.from({ length: 8 }, (_, row) => cells.slice(6 * row, 6 * row + 6));
    const inRows = (line) => (cells, index) =>
      `${rowsOf(cells)
        .map((values, row) => `${line(values, row, index)}\n`)
        .join("")}\n`;
    const heard = (context, write, count = 20) => {
      const frames = framesFor(context, { ...SIZE, max: 1023 }, count);
      return { frames, capture: captureOf(frames.map((cells, index) => Buffer.from(write(cells, index)))) };
    };

    test.for([
      ["a row's number and a colon", inRows((values, row) => `${row}: ${values.join(" ")}`)],
      ["a row's number from 1", inRows((values, row) => `${row + 1},${values}`)],
      ["the frame's number on each row", inRows((values, _, index) => `${index},${values}`)],
      ["a letter and a time", (cells, index) => `F,${1e6 + 20_000 * index},${cells}\n`],
      ["a time and hyphens", (cells, index) => `${index / 4}-${cells.join("-")}\n`],
    ])("%s is a doubt, and is cut once the size is told", ([, write], context) => {
      const { frames, capture } = heard(context, write);
      expect(recognise(capture, {}).doubts).toContainEqual(expect.stringContaining("may be no cell"));
      const told = recognise(capture, SIZE);
      expect(told.doubts).toEqual([]);
      expect(frame(told.written, capture).frames.slice(-18)).toEqual(frames.slice(-18));
    });

    test.for([
      ["column numbers", (cells) => `0 1 2 3 4 5\n${inRows((values) => values.join(" "))(cells)}`],
      ["decimal marks", inRows((values) => values.map((value) => `${value},25`).join(";"))],
      ["each may be a frame", (cells, index) => `${cells}\n${index % 10 === 9 ? "10 frames sent\n" : ""}`],
    ])("%s is a doubt", ([doubt, write], context) => {
      expect(recognise(heard(context, write, 50).capture, {}).doubts).toEqual([
        expect.stringContaining(doubt),
      ]);
    });

    test("two mats that take turns are a doubt at any size", (context) => {
      const { capture } = heard(context, (cells, index) => `${"LR"[index % 2]}: ${cells}\n`);
      expect(recognise(capture, SIZE).doubts).toEqual([expect.stringContaining("take turns")]);
    });

    test("a test ramp is all cells", (context) => {
      const write = inRows((values, row, index) => values.map((_, col) => index + row + col).join(" "));
      expect(recognise(heard(context, write).capture, {})).toMatchObject({ written: SIZE, doubts: [] });
    });
  });

  test("two-byte cells with a built-in marker and frame length are not read as bytes", (context) => {
    const frames = framesFor(context, { rows: 12, cols: 16, max: 4095 });
    const capture = captureOf(frames.map((cells) => Buffer.concat([hex("AA 55"), le(cells)])));
    const { builtIn, written } = recognise(capture, {});
    expect(builtIn).toBeUndefined();
    expect(frame(written, capture).frames.slice(-10)).toEqual(frames.slice(-10));
  });

  test("a mat with more rows than its built-in profile is not cropped in silence", (context) => {
    const size = { rows: 24, cols: 20 };
    const rowPacket = (cells, row) =>
      Buffer.concat([Buffer.of(0x4d, 20, row), le(cells.slice(20 * row, 20 * row + 20)), hex("0A")]);
    const capture = captureOf(
      framesFor(context, { ...size, max: 4095 }).flatMap((cells) => [
        hex("48 00 0A"),
        ...Array.from({ length: size.rows }, (_, row) => rowPacket(cells, row)),
      ]),
    );
    expect(recognise(capture, {}).doubts).toEqual([expect.stringContaining("may be larger")]);
    expect(recognise(capture, size)).toMatchObject({ builtIn: "sensingtex-rows", doubts: [] });
  });

  test("bytes that end in FF are not surely zero-runs until a run comes", (context) => {
    const frames = framesFor(context, { rows: 16, cols: 16, max: 250 });
    const capture = captureOf(frames.map((cells) => Buffer.from([...cells.map((value) => value + 1), 0xff])));
    expect(recognise(capture, {}).doubts).toEqual([expect.stringContaining("No run of zeros")]);
  });

  test.for(UNKNOWN_MATS)(
    "an unknown mat with $keys gets a profile that reads it",
    ({ keys, max, write }, context) => {
      const frames = framesFor(context, { rows: 24, cols: 12, max }, 30);
      const capture = captureOf(frames.map(write));
      const { builtIn, written, doubts, frameBytes } = recognise(capture, {});
      expect({ ...written, rows: 1, cols: written.rows * written.cols }).toEqual({
        framing: "binary",
        rows: 1,
        cols: 288,
        ...keys,
      });
      expect([builtIn, frameBytes]).toEqual([undefined, write(frames[0], 0).length]);
      expect(doubts).toContainEqual(expect.stringContaining("No built-in profile"));
      expect(frame(written, capture).frames.slice(-28)).toEqual(frames.slice(-28));
    },
  );
});

test("every real recording in the m1616 layout gives its cell count, and is never sure of the shape", (context) => {
  needsTestData(context);
  for (const { name, rows, cols } of recordingIndex()) {
    const { builtIn, written, doubts } = recognise(
      captureOf(loadRecording(name).cells.slice(20, 60).map(m1616Bytes)),
      {},
    );
    expect([name, builtIn, written.rows * written.cols, doubts.length]).toEqual([
      name,
      "m1616",
      rows * cols,
      1,
    ]);
  }
});

test("every real recording, sent a line a row, gives its size with no doubt", (context) => {
  needsTestData(context);
  for (const { name, rows, cols } of recordingIndex()) {
    const { cells } = loadRecording(name);
    const write = (values) =>
      Buffer.from(
        `${values.reduce((text, value, at) => text + value + ((at + 1) % cols ? " " : "\n"), "")}\n`,
      );
    for (const from of [0, 20, 50, 90]) {
      const { written, doubts } = recognise(
        captureOf(cells.slice(from, from + 5).map((each) => write([...each]))),
        {},
      );
      expect([name, from, written.rows, written.cols, doubts]).toEqual([name, from, rows, cols, []]);
    }
  }
});

test("a long banner is no doubt about the frames after it", () => {
  const mat = dialect("jq-skin");
  const capture = captureOf([...Array(20).fill(BANNER), ...mat.write(madeUpFrames(mat, 4))]);
  expect(recognise(capture, {})).toMatchObject({ builtIn: "jq-skin", doubts: [] });
});

test("a load gives away a shape that is not the squarest", () => {
  const frames = madeUpFrames({ rows: 48, cols: 12, max: 4095 }, 8);
  expect(recognise(captureOf(frames.map(m1616Bytes)), {}).written).toMatchObject({ rows: 48, cols: 12 });
});

test("a size that the frames do not have is a doubt", () => {
  const capture = captureOf(madeUpFrames(dialect("m1616"), 8).map(m1616Bytes));
  expect(recognise(capture, { rows: 10, cols: 10 }).doubts).toEqual([
    expect.stringContaining("has 256 cells"),
  ]);
});

test("pauses show that a marker is a footer", () => {
  const parts = madeUpFrames({ rows: 8, cols: 8, max: 200 }, 20).map((cells) =>
    Buffer.from([...cells, 0xfd, 0xfc]),
  );
  const { written } = recognise(
    Buffer.concat(parts),
    {},
    parts.map((_, index) => index * 66),
  );
  expect(written).toEqual({ framing: "binary", rows: 8, cols: 8, cell: "u8", footer: "FD FC" });
});

test("noise, a log and an unframed reply are not taken for a mat", () => {
  const random = seededRandom();
  const log = Array.from(
    { length: 200 },
    (_, line) => `I (${line * 37}) wifi: state ${random(9)} -> ${random(9)}\n`,
  );
  const skewed = Array.from({ length: 20_000 }, () => [0, 0x80, 0xf8, 0xfe, 0xff][random(5)]);
  for (const bytes of [
    Array.from({ length: 100_000 }, () => random(256)),
    skewed,
    log.join(""),
    new Uint8Array(5000),
    [],
  ]) {
    expect(recognise(Buffer.from(bytes), {})).toBeUndefined();
  }
});

test("no mat is conclusively taken for another", () => {
  for (const mat of DIALECTS) {
    const frames = madeUpFrames(mat, 12);
    const capture = captureOf(mat.write(frames));
    const finding = recognise(capture, {});
    if (finding?.doubts.length === 0)
      expect(frame(finding.written, capture).frames.at(-1)).toEqual(frames.at(-1));
  }
});
