/** Each mat's bytes, written from its description. None of this uses matlink's profiles or its encoder. */
import { BUILT_IN_PROFILES } from "../../device/profile/built-in-profiles.ts";
import { hex, m1616Bytes } from "./framing.ts";
import { seededRandom } from "./random.ts";
import { loadRecording } from "./recordings.ts";

const bytes = (...parts) =>
  Buffer.concat(parts.map((part) => (typeof part === "string" ? hex(part) : Buffer.from(part))));
const be = (values) => values.flatMap((value) => [value >> 8, value & 0xff]);
const le = (values) => values.flatMap((value) => [value & 0xff, value >> 8]);
const rowsOf = (cells, cols) =>
  Array.from({ length: cells.length / cols }, (_, row) => cells.slice(row * cols, (row + 1) * cols));
const byColumn = (cells, cols) =>
  Array.from({ length: cols }, (_, col) => rowsOf(cells, cols).map((row) => row[col])).flat();
const text = (lines) => Buffer.from(lines.map((line) => `${line}\r\n`).join(""));
const two = (number) => String(number).padStart(2, "0");

export function withCrc8(body) {
  let crc = 0;
  for (const byte of body) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 0x80 ? ((crc << 1) ^ 7) & 0xff : crc << 1;
  }
  return bytes(body, [crc]);
}

export function withModbusCrc(body) {
  let crc = 0xffff;
  for (const byte of body) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ 0xa001 : crc >> 1;
  }
  return bytes(body, le([crc]));
}

const each = (write) => (frames) => frames.map(write);

/** Packets run on from one frame into the next, so a frame's bytes are the packets that end within it. */
function wiresens(frames) {
  const size = frames[0].length;
  const stream = [...frames.flat(), ...Array(119).fill(0)];
  let packet = 0;
  return frames.map((_, index) => {
    const packets = [];
    for (; packet * 120 < (index + 1) * size; packet++) {
      const cells = stream.slice(packet * 120, (packet + 1) * 120);
      packets.push(bytes("01", le([(packet * 120) % size, ...cells, packet, 0]), "77 72"));
    }
    return bytes(...packets);
  });
}

function packed(cells) {
  const runs = cells.map((value) => (value === 0 ? "z" : `${value.toString(16).padStart(2, "0")}`)).join("");
  return hex(`${runs.replace(/z{1,254}/g, (run) => `00${run.length.toString(16).padStart(2, "0")}`)}FF`);
}

/** `marker` is cell values that look like the mat's marker on the wire. */
const DESCRIPTIONS = {
  text: { rows: 5, cols: 3, max: 4095, write: each((cells) => text([cells.join(",")])) },
  kobakant: {
    rows: 7,
    cols: 7,
    max: 1023,
    write: each((cells) =>
      text([
        byColumn(cells, 7)
          .map((value) => 1023 - value)
          .join("\t"),
      ]),
    ),
  },
  sensitronics: {
    rows: 10,
    cols: 16,
    max: 255,
    write: each((cells) =>
      text([
        ...rowsOf(cells, 16).map((row) => row.map((value) => `${String(value).padStart(3)} `).join("")),
        "",
      ]),
    ),
  },
  vitac: {
    rows: 16,
    cols: 16,
    max: 255,
    write: each((cells) => text([...rowsOf(cells, 16).map((row) => `${row.join(" ")} `), ""])),
  },
  labelled: {
    rows: 16,
    cols: 16,
    max: 1023,
    profile: { framing: "text", rows: 16, cols: 16, strip: "R\\d+\\s*\\|" },
    write: each((cells, index) =>
      text([
        "=== 16x16 Pressure Map ===",
        `     ${Array.from({ length: 16 }, (_, col) => `C${two(col)}`).join(" ")}`,
        ...rowsOf(cells, 16).map(
          (row, at) => `R${two(at)} |${row.map((value) => String(value).padStart(5)).join("")}`,
        ),
        "Legend: ░ 0-100, █ over 900",
        `I (${1000 + index}) scan: took 12 ms`,
      ]),
    ),
  },
  semicolons: {
    rows: 4,
    cols: 4,
    max: 1023,
    profile: { framing: "text", rows: 4, cols: 4 },
    write: each((cells) => text([rowsOf(cells, 4).join(";")])),
  },
  hyphens: {
    rows: 1,
    cols: 4,
    max: 1023,
    profile: { framing: "text", rows: 1, cols: 4, separator: "-" },
    write: each((cells) => text([cells.join("-")])),
  },
  m1616: { rows: 16, cols: 16, max: 4095, marker: [0xaaab, 0xac00], write: each(m1616Bytes) },
  flexitac: {
    rows: 12,
    cols: 32,
    max: 255,
    marker: [0xaa, 0x55],
    write: each((cells) => bytes("AA 55", cells)),
  },
  aa550399: {
    rows: 32,
    cols: 32,
    max: 255,
    marker: [0xaa, 0x55, 3, 0x99],
    write: each((cells) => bytes(cells, "AA 55 03 99")),
  },
  gd32: {
    rows: 16,
    cols: 8,
    max: 255,
    marker: [2, 3, 0x10, 1, 0xa5, 0x5a],
    write: each((cells, index) => {
      const rows = [7, 6, 5, 4, 3, 2, 1, 0, 15, 14, 13, 12, 11, 10, 9, 8].flatMap((row) =>
        rowsOf(cells, 8)[row].reverse(),
      );
      return withCrc8(bytes("5A A5 01 10 03 02", be([index]), "00 9B", rows, "00*16"));
    }),
  },
  "pico-mat": {
    rows: 56,
    cols: 28,
    max: 255,
    marker: [0xff, 0xfe, 0xfe, 0xff],
    write: each((cells) => bytes(cells, "FF FE FE FF")),
  },
  "mit-32": {
    rows: 32,
    cols: 32,
    max: 1023,
    marker: [13 * 32 + 10],
    write: each((cells) =>
      bytes(
        byColumn(cells, 32).flatMap((value) => [value >> 5, value & 31]),
        text(["w"]),
      ),
    ),
  },
  "polled-u8": {
    rows: 16,
    cols: 16,
    max: 255,
    marker: [0x41],
    write: each((cells) => bytes(byColumn(cells, 16))),
  },
  "dfrobot-6x6": {
    rows: 6,
    cols: 6,
    max: 4095,
    marker: [0x0104, 0x4800],
    write: each((cells) => withModbusCrc(bytes("01 04 48", be(rowsOf(cells, 6).reverse().flat())))),
  },
  "sensingtex-rows": {
    rows: 20,
    cols: 20,
    max: 4095,
    marker: [4095 - 0x0048, 4095 - 0x0a0a, 4095 - 0x0d00 - 0x4d, 4095 - 0x0a4d],
    write: each((cells) =>
      bytes(
        "48 00 0A",
        ...rowsOf(cells, 20).map((row, at) =>
          bytes("4D 14", [at], le(row.map((value) => 4095 - value)), "0A"),
        ),
      ),
    ),
  },
  "sensingtex-points": {
    rows: 48,
    cols: 48,
    max: 4095,
    marker: [0x4e0a],
    write: each((cells) => {
      const points = cells.flatMap((value, index) =>
        value ? [[index % 48, Math.floor(index / 48), ...be([value])]] : [],
      );
      return bytes("4E 0A", be([points.length]), "0A 0A", points.flat());
    }),
  },
  "sensitronics-packed": { rows: 16, cols: 16, max: 254, marker: [254, 0, 1], write: each(packed) },
  "jq-skin": {
    rows: 16,
    cols: 16,
    max: 255,
    marker: [0xaa, 0x55, 3, 0x99, 1, 6],
    write: each((cells) =>
      bytes("AA 55 03 99 01 06", cells.slice(0, 128), "AA 55 03 99 02 06", cells.slice(128), "3F*16"),
    ),
  },
  wiresens: { rows: 16, cols: 16, max: 4095, marker: [0x7277, 0x7277], write: wiresens },
  "matlink-velostat": {
    rows: 16,
    cols: 16,
    max: 1023,
    marker: [0x4da5, 0x4c],
    write: each((cells, index) => withModbusCrc(bytes("A5 4D 4C", le([index, ...cells])))),
  },
};

export const DIALECTS = Object.entries(DESCRIPTIONS).map(([name, about]) => {
  const profile = about.profile ?? { rows: about.rows, cols: about.cols, ...BUILT_IN_PROFILES.get(name) };
  return { name, ...about, profile, polled: Boolean(profile.poll) };
});

export const dialect = (name) => DIALECTS.find((each) => each.name === name);

/** A bell of load that moves about, over a floor of noise with some zeros in it. */
export function madeUpFrames({ rows, cols, max }, count) {
  const random = seededRandom(7);
  return Array.from({ length: count }, (_, index) =>
    Array.from({ length: rows * cols }, (_, at) => {
      const distance = Math.hypot(
        Math.floor(at / cols) / rows - 0.5,
        (at % cols) / cols - 0.4 - (index % 20) / 100,
      );
      return Math.max(0, Math.round(0.8 * max * Math.exp(-20 * distance ** 2)) + random(8) - 3);
    }),
  );
}

const recordings = new Map();

/** A person on a real bed mat, resampled to the mat's size and brought into its range. */
export function realFrames({ rows, cols, max }, count) {
  if (!recordings.has("bed-s01")) recordings.set("bed-s01", loadRecording("bed-s01"));
  return recordings
    .get("bed-s01")
    .cells.slice(5, 5 + count)
    .map((cells) =>
      Array.from({ length: rows * cols }, (_, at) => {
        const [row, col] = [
          Math.floor(((Math.floor(at / cols) + 0.5) * 64) / rows),
          Math.floor((((at % cols) + 0.5) * 32) / cols),
        ];
        return Math.min(max, Math.round(cells[row * 32 + col] * Math.min(1, max / 700)));
      }),
    );
}
