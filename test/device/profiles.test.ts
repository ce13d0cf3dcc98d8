import * as v from "valibot";
import { describe, expect, test } from "vitest";
import { BUILT_IN_PROFILES } from "../../device/profile/built-in-profiles.ts";
import { profileSchema } from "../../device/profile/profile-schema.ts";
import { WireEncoder } from "../../device/simulate/wire-encoder.ts";
import { DIALECTS, dialect, madeUpFrames, realFrames } from "../support/dialects.ts";
import { frame, frameReplies, hex, openFramer } from "../support/framing.ts";
import { needsTestData } from "../support/needs.ts";
import { seededRandom } from "../support/random.ts";

const BANNER = Buffer.from("ets Jun  8 2016 00:22:57\r\nPressure mat v1.2 ready, 16 x 16\r\n");
const zeros = (count) => "0 ".repeat(count);
const sensingTexRow = (row, cells = "") =>
  `4D 14 ${row.toString(16).padStart(2, "0")} ${cells} ${"FF0F".repeat(20 - cells.length / 4)} 0A`;

/** A frame typed out from each mat's description, and its cells that are not 0, as "row,col". */
const VECTORS = {
  text: ["1,0,0,0,0,0,0,0,0,0,0,0,0,-2.5,3\n", { "0,0": 1, "4,1": -2.5, "4,2": 3 }],
  kobakant: [`1023\t1000\t${"1023\t".repeat(46)}0\r\n`, { "1,0": 23, "6,6": 1023 }],
  sensitronics: [
    `  0  12 ${"  0 ".repeat(14)}\r\n${`${"  0 ".repeat(16)}\r\n`.repeat(8)}255 ${"  0 ".repeat(15)}\r\n\r\n`,
    { "0,1": 12, "9,0": 255 },
  ],
  vitac: [`${`${zeros(16)}\r\n`.repeat(15)}${zeros(15)}7 \r\n\r\n`, { "15,15": 7 }],
  labelled: [
    `Mat 1\n    C00 C01\nR00 | 5 ${zeros(15)}\n${`R01 | ${zeros(16)}\n`.repeat(15)}. = 0\nscan took 12 ms\n`,
    { "0,0": 5 },
  ],
  semicolons: ["0,1,0,0;2,0,0,0;0,0,0,0;0,0,0,3\r\n", { "0,1": 1, "1,0": 2, "3,3": 3 }],
  hyphens: ["12-0-0-1023\r\n", { "0,0": 12, "0,3": 1023 }],
  m1616: [hex("AA AB AC 01 02 00*508 00 04 08"), { "0,0": 258, "15,15": 4 }],
  flexitac: [hex("AA 55 00*32 07 00*350 FF"), { "1,0": 7, "11,31": 255 }],
  aa550399: [hex("00 09 00*1021 C8 AA 55 03 99"), { "0,1": 9, "31,31": 200 }],
  gd32: [hex("5A A5 01 10 03 02 00 00 00 9B 00*128 00*16 17"), {}],
  "pico-mat": [hex("00*28 05 00*1538 FE FF FE FE FF"), { "1,0": 5, "55,27": 254 }],
  "mit-32": [hex("00 00 02 03 00*2042 1F 1F 77 0A"), { "1,0": 67, "31,31": 1023 }],
  "polled-u8": [hex("00 08 00*14 09 00*239"), { "1,0": 8, "0,1": 9 }],
  "dfrobot-6x6": [hex("01 04 48 01 02 00*68 00 03 7E E7"), { "5,0": 258, "0,5": 3 }],
  "sensingtex-rows": [
    hex(
      `48 00 0A ${sensingTexRow(0, "FF0FFA0F")} ${Array.from({ length: 18 }, (_, row) => sensingTexRow(row + 1)).join(" ")} ${sensingTexRow(19, "0000")}`,
    ),
    { "0,1": 5, "19,0": 4095 },
  ],
  "sensingtex-points": [hex("4E 0A 00 02 12 34 03 01 01 00 2F 2F 00 07"), { "1,3": 256, "47,47": 7 }],
  "sensitronics-packed": [hex("00 11 FE 01 00 EC 09 FF"), { "1,1": 254, "1,2": 1, "15,15": 9 }],
  "jq-skin": [
    hex("AA 55 03 99 01 06 04 00*127 AA 55 03 99 02 06 05 00*126 06 EE*16"),
    { "0,0": 4, "8,0": 5, "15,15": 6 },
  ],
  wiresens: [
    hex(
      "01 00 00 02 01 00*238 00 00 00 00 77 72  01 78 00 03 00 00*238 01 00 00 00 77 72  01 F0 00 00*30 04 00 00*208 02 00 00 00 77 72",
    ),
    { "0,0": 258, "7,8": 3, "15,15": 4 },
  ],
  "matlink-velostat": [hex("A5 4D 4C 00 00 FF 03 00*510 85 1E"), { "0,0": 1023 }],
};

const read = ({ profile, polled }, parts, options) =>
  polled ? frameReplies(profile, parts, options) : frame(profile, Buffer.concat(parts), options);

function randomSizes() {
  const random = seededRandom(3);
  return () => 1 + random([4, 70, 5000][random(3)]);
}

test("every built-in profile is among those tested", () => {
  expect(DIALECTS.map(({ name }) => name)).toEqual(expect.arrayContaining([...BUILT_IN_PROFILES.keys()]));
});

test("the commands are those that the mats expect, and a mat with alarm commands is sent nothing", () => {
  const commands = (name) => {
    const { start, poll, stop } = v.parse(profileSchema, dialect(name).profile);
    return [start, poll, stop].map((bytes) => bytes && Buffer.from(bytes).toString("latin1"));
  };
  expect(commands("pico-mat")).toEqual(["start_reading\n", undefined, undefined]);
  expect(commands("sensingtex-rows")).toEqual(["S", undefined, "X"]);
  expect(["mit-32", "polled-u8", "sensingtex-points"].map((name) => commands(name)[1])).toEqual([
    "a",
    "A",
    "R",
  ]);
  expect(commands("dfrobot-6x6")[1]).toBe("\x01\x04\x00\x07\x00\x24\x41\xd0");
  expect(commands("gd32")).toEqual([undefined, undefined, undefined]);
});

describe.each(DIALECTS)("$name", (mat) => {
  test("reads the frame typed out from its description", () => {
    const [bytes, loaded] = VECTORS[mat.name];
    const cells = Array.from(
      { length: mat.rows * mat.cols },
      (_, at) => loaded[[Math.floor(at / mat.cols), at % mat.cols]] ?? 0,
    );
    expect(read(mat, [Buffer.from(bytes), Buffer.from(bytes)])).toMatchObject({
      frames: [cells, cells],
      bad: [],
    });
  });

  test("reads back what the simulator writes", () => {
    const frames = madeUpFrames(mat, 5);
    const encoder = new WireEncoder(v.parse(profileSchema, mat.profile));
    const parts = frames.map((cells) => encoder.encode(Uint16Array.from(cells)));
    expect(read(mat, mat.polled ? parts : [...parts, encoder.end()])).toMatchObject({ frames, bad: [] });
    expect(encoder.alteredValues).toBe(0);
  });

  describe.for([
    ["made-up frames", madeUpFrames],
    ["real frames", realFrames],
  ])("with %s", ([, source]) => {
    const framesFor = (context) => {
      if (source === realFrames) needsTestData(context);
      return source(mat, 8);
    };

    test("a byte at a time, in random chunks and all at once", (context) => {
      const frames = framesFor(context);
      for (const chunkBytes of [1, randomSizes(), Infinity]) {
        expect(read(mat, mat.write(frames), { chunkBytes })).toMatchObject({ frames, bad: [] });
      }
    });

    test("starting mid-frame gives no false frame, and costs at most one more", (context) => {
      const frames = framesFor(context);
      const [first, ...rest] = mat.write(frames);
      const random = seededRandom(5);
      for (const cut of [
        4,
        first.length - 1,
        ...Array.from({ length: 12 }, () => 4 + random(first.length - 4)),
      ]) {
        const found = read(mat, [first.subarray(cut), ...rest], {
          chunkBytes: randomSizes(),
          quietStart: false,
        });
        expect([
          frames.slice(1),
          frames.slice(2),
          ...(mat.name === "labelled" ? [frames] : []),
        ]).toContainEqual(found.frames);
      }
    });

    test("a banner at boot and after a reboot costs no frame when the line rests around it", (context) => {
      const frames = framesFor(context);
      const parts = [BANNER, Buffer.concat(mat.write(frames)), BANNER, Buffer.concat(mat.write(frames))];
      if (mat.polled) {
        expect(read(mat, [BANNER, ...mat.write(frames), BANNER, ...mat.write(frames)]).frames).toEqual([
          ...frames,
          ...frames,
        ]);
        return;
      }
      const { framer, feed, found } = openFramer(mat.profile);
      for (const part of parts) {
        feed(part, randomSizes());
        framer.pause();
      }
      expect(found.frames).toEqual([...frames, ...frames]);
    });

    test("a banner that runs into the frames gives no false frame, and costs at most those beside it", (context) => {
      const frames = framesFor(context);
      const parts = mat
        .write(frames)
        .map((part, index) => (index % 4 === 0 ? Buffer.concat([BANNER, part]) : part));
      const found = read(mat, parts, { chunkBytes: randomSizes() }).frames;
      expect(frames).toEqual(expect.arrayContaining(found));
      expect(found).toEqual(expect.arrayContaining([1, 2, 5, 6, 7].map((index) => frames[index])));
    });

    // Text has no marker.
    if (!mat.marker) return;
    test("the marker inside the data splits nothing, even from mid-frame", (context) => {
      const frames = framesFor(context).map((cells, index) =>
        cells.toSpliced(9 + index, mat.marker.length, ...mat.marker),
      );
      const [first, ...rest] = mat.write(frames);
      expect(read(mat, [first, ...rest], { chunkBytes: 1 })).toMatchObject({ frames, bad: [] });
      const late = read(mat, [first.subarray(5), ...rest], { chunkBytes: randomSizes(), quietStart: false });
      expect([frames.slice(1), frames.slice(2)]).toContainEqual(late.frames);
    });
  });
});
