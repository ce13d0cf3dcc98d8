/** Works out a profile for fixed-length frames that no built-in one reads. */

import { formatHex } from "../../core/preview.ts";
import { CELL_TYPES, type CellTypeName } from "../framing/cell-types.ts";
import { CHECKSUM_NAMES, CHECKSUMS, type ChecksumName, endsInChecksum } from "../framing/checksums.ts";
import { type Finding, type SizeHint, tryProfile } from "./finding.ts";
import type { ByteGrid } from "./frame-period.ts";
import { roughness, withShape } from "./shape.ts";

const LONGEST_MARKER = 8;

/** A constant byte that is commoner than one in 16 is more likely an idle cell than a marker. */
const MARKER_BITS = 4;

/** How far from the marker a counter, and other bytes that are not cells, are looked for. */
const MOST_EXTRA_BYTES = 6;

/** Enough to judge by, and few enough to be quick. */
const SAMPLE_FRAMES = 40;

/** A byte that takes fewer values follows the others by chance. */
const LEAST_CHECKSUM_VALUES = 4;

interface Marker {
  readonly column: number;
  readonly length: number;
}

/** `pausesAt` are places in the grid's bytes where the line went quiet, which is between frames. */
export function inferLayout(
  grid: ByteGrid,
  hint: SizeHint,
  pausesAt: readonly number[],
): Finding | undefined {
  const marker = findMarker(grid);
  if (!marker) return undefined;
  const checked = findChecksum(grid, marker);
  const start = checked?.column ?? startOf(grid, marker, pausesAt);
  const checksumBytes = checked ? CHECKSUMS[checked.name].byteCount : 0;
  const frames = grid.frames(start).slice(-SAMPLE_FRAMES);
  const [first] = frames;
  if (!first) return undefined;

  // The marker may lead the frame, end it, or be a footer and the next header run together.
  const offset = (marker.column - start + grid.period) % grid.period;
  const bodyEnd = grid.period - checksumBytes;
  let footerAt =
    offset > LONGEST_MARKER && offset + marker.length >= bodyEnd ? Math.min(offset, bodyEnd) : bodyEnd;
  const isMarkerLike = (at: number): boolean =>
    checked !== undefined && grid.rarity(start + at) >= MARKER_BITS;
  while (bodyEnd - footerAt < LONGEST_MARKER && footerAt > LONGEST_MARKER && isMarkerLike(footerAt - 1))
    footerAt--;
  const cellsEnd = footerAt - (checked ? 0 : otherChecksumBytes(frames, footerAt));
  let headerBytes = 0;
  const inMarker = (at: number): boolean => (at - offset + grid.period) % grid.period < marker.length;
  while (headerBytes < LONGEST_MARKER && (inMarker(headerBytes) || isMarkerLike(headerBytes))) {
    headerBytes++;
  }
  const counter = findCounter(frames, headerBytes);
  const least = counter ? counter.at + counter.byteCount : headerBytes;
  const wide = isWide(frames.map((frame) => frame.subarray(least, cellsEnd)));
  const bodyAt =
    least +
    extraBytes(cellsEnd - least, wide ? 2 : 1, hint, (extra) => grid.isConstant(start + least + extra));
  const cell = cellTypeOf(
    frames.map((frame) => frame.subarray(bodyAt, cellsEnd)),
    wide,
  );

  const header = Array.from(first.subarray(0, bodyAt), (byte, at) => {
    if (counter && at >= counter.at && at < least)
      return at === counter.at ? `<counter:${counter.type}>` : "";
    return at < headerBytes ? formatHex([byte]) : "??";
  }).filter(Boolean);
  const footer = Array.from(first.subarray(cellsEnd, bodyEnd), (byte, at) =>
    cellsEnd + at < footerAt ? "??" : formatHex([byte]),
  );
  const written = {
    framing: "binary",
    rows: 1,
    cols: (cellsEnd - bodyAt) / CELL_TYPES[cell].byteCount,
    ...(header.length > 0 && { header: header.join(" ") }),
    cell,
    ...(footer.length > 0 && { footer: footer.join(" ") }),
    ...(checked && { checksum: checked.name }),
  };
  const trial = tryProfile(written, grid.bytes);
  if (!trial.fits) return undefined;
  const doubts = [
    "No built-in profile matches. The cell type, and where the marker ends, are judged from the values.",
  ];
  if (cellsEnd < footerAt) doubts.push("The footer's ?? is a checksum of a kind that is not checked.");
  else if (!checked)
    doubts.push(
      "No known checksum was found. If the last cell jumps about, it is one: end the footer with ??.",
    );
  if (frames.every((frame) => Buffer.compare(frame, first) === 0)) {
    doubts.push(
      "Every frame was the same, so cells may have been taken for the marker. Press the mat while probing.",
    );
  }
  return withShape({ written, doubts, frameBytes: grid.period }, trial.frames, hint);
}

/** The run of constant columns whose bytes are the rarest. */
function findMarker(grid: ByteGrid): Marker | undefined {
  const gains = grid.columns.map((column) => grid.rarity(column) - MARKER_BITS);
  const idle = (column: number): number => (grid.at(column) === 0 ? MARKER_BITS : 0);
  let best: (Marker & { gain: number }) | undefined;
  for (const column of grid.columns) {
    for (let length = 1, gain = 0; length <= Math.min(LONGEST_MARKER, grid.period - 1); length++) {
      const last = (column + length - 1) % grid.period;
      if (!grid.isConstant(last)) break;
      gain += (gains[last] as number) - idle(last);
      if (gain > (best?.gain ?? -MARKER_BITS)) best = { column, length, gain };
    }
  }
  return best;
}

/** A checksum is what ends a frame, so it also shows where the next one starts. */
function findChecksum(grid: ByteGrid, marker: Marker): { name: ChecksumName; column: number } | undefined {
  for (const name of CHECKSUM_NAMES.toReversed()) {
    const checksum = CHECKSUMS[name];
    const before = Array.from({ length: LONGEST_MARKER }, (_, shift) => marker.column - shift);
    for (const column of [...before, marker.column + marker.length + checksum.byteCount]) {
      const frames = grid.frames(column).slice(-SAMPLE_FRAMES);
      if (frames.every((frame) => endsInChecksum(checksum, frame, 0, frame.length))) return { name, column };
    }
  }
  return undefined;
}

/**
 * The width of a sum or an XOR that no profile can name, or 0. Taken for a cell, it would shift the others.
 * Which marker bytes it covers, and whether it is complemented, changes it only by a constant.
 */
function otherChecksumBytes(frames: readonly Uint8Array[], end: number): number {
  const residues: readonly ((covered: Uint8Array, sent: number) => number)[] = [
    (covered, sent) => covered.reduce((all, byte) => all ^ byte, sent),
    (covered, sent) => covered.reduce((all, byte) => all + byte, sent),
    (covered, sent) => covered.reduce((all, byte) => all + byte, -sent),
  ];
  const distinct = (of: (frame: Uint8Array) => number): number => new Set(frames.map(of)).size;
  const isLowByte = (at: number, width: number): boolean =>
    distinct((frame) => frame[at] as number) >= LEAST_CHECKSUM_VALUES &&
    residues.some(
      (residue) =>
        distinct((frame) => residue(frame.subarray(0, end - width), frame[at] as number) & 0xff) === 1,
    );
  if (isLowByte(end - 1, 1)) return 1;
  return isLowByte(end - 1, 2) || isLowByte(end - 2, 2) ? 2 : 0;
}

/** With no pauses to go by, a marker is taken as a header. As a footer it would give the same cells. */
function startOf(grid: ByteGrid, { column, length }: Marker, pausesAt: readonly number[]): number {
  for (let shift = 1; shift <= length; shift++) {
    const there = pausesAt.filter((at) => (at - column - shift) % grid.period === 0);
    if (there.length >= 2 && there.length > pausesAt.length / 2) return column + shift;
  }
  return column;
}

/** A byte that goes up by one each frame, and the byte beside it if that carries from it. */
function findCounter(
  frames: readonly Uint8Array[],
  from: number,
): { at: number; byteCount: number; type: string } | undefined {
  const steps = (at: number): number[] =>
    frames.slice(1).map((frame, row) => ((frame[at] ?? 0) - (frames[row]?.[at] ?? 0)) & 0xff);
  for (let at = from; at < from + MOST_EXTRA_BYTES; at++) {
    if (!steps(at).every((step) => step === 1)) continue;
    const wraps = frames.slice(1).map((frame) => (frame[at] === 0 ? 1 : 0));
    const carries = (other: number): boolean => wraps.includes(1) && steps(other).join() === wraps.join();
    if (at > from && carries(at - 1)) return { at: at - 1, byteCount: 2, type: "u16be" };
    return carries(at + 1) ? { at, byteCount: 2, type: "u16le" } : { at, byteCount: 1, type: "u8" };
  }
  return undefined;
}

/** In 16-bit cells a byte is more like the one two on than the next. In 8-bit cells it is not. */
function isWide(bodies: readonly Uint8Array[]): boolean {
  const [next = 0, second = 0] = [1, 2].map((lag) =>
    bodies.reduce((sum, body) => sum + roughness(body, lag), 0),
  );
  return second < 0.85 * next;
}

/** How many bytes after the marker are not cells: what the given size leaves over, or what makes a likely size. */
function extraBytes(
  bytes: number,
  width: number,
  { rows, cols }: SizeHint,
  isConstant: (extra: number) => boolean,
): number {
  if (rows && cols && rows * cols * width <= bytes && bytes - rows * cols * width < 64)
    return bytes - rows * cols * width;
  for (let extra = 0; extra <= MOST_EXTRA_BYTES && (extra === 0 || isConstant(extra - 1)); extra++) {
    const cells = (bytes - extra) / width;
    if (cells >= 1 && (cells % 8 === 0 || Number.isInteger(Math.sqrt(cells)))) return extra;
  }
  return bytes % width;
}

/** The high byte is the one that changes less from cell to cell. */
function cellTypeOf(bodies: readonly Uint8Array[], wide: boolean): CellTypeName {
  if (!wide) return "u8";
  const all = Buffer.concat(bodies);
  const [first = all, second = all] = [0, 1].map((parity) => all.filter((_, at) => at % 2 === parity));
  if (roughness(first, 1) > roughness(second, 1)) return "u16le";
  return all.every((byte) => byte < 32) && first.some((byte) => byte > 0) ? "u5x2" : "u16be";
}
