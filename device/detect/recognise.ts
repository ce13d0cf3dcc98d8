/** Tells a mat's dialect from its bytes alone. */
import * as v from "valibot";
import { LIMITS } from "../../core/limits.ts";
import type { Cells } from "../../core/recording/frame.ts";
import { CELL_TYPES } from "../framing/cell-types.ts";
import { isTextByte } from "../framing/framer.ts";
import { cellsPerPacket, emptyPacket, PacketLayout } from "../framing/packet-layout.ts";
import { BUILT_IN_PROFILES } from "../profile/built-in-profiles.ts";
import { findField, fixedBytesIn } from "../profile/byte-pattern.ts";
import type { BinaryProfile, WrittenProfile } from "../profile/profile.ts";
import { profileSchema } from "../profile/profile-schema.ts";
import { inferLayout } from "./binary-layout.ts";
import { type Finding, type SizeHint, type Trial, tryProfile } from "./finding.ts";
import { type ByteGrid, findPeriod } from "./frame-period.ts";
import { withShape } from "./shape.ts";
import { findTextDialect, looksLikeText } from "./text-dialect.ts";

/** Enough for ten frames of the largest mats. Only the end of a longer capture is looked at. */
export const SAMPLE_BYTES = 256 * 1024;

interface Candidate {
  readonly name: string;
  readonly written: WrittenProfile;
  readonly profile: BinaryProfile;
}

/** `pausesAt` are the places in `capture` where the line went quiet, if those are known. */
export function recognise(
  capture: Uint8Array,
  hint: SizeHint,
  pausesAt: readonly number[] = [],
): Finding | undefined {
  const bytes = capture.subarray(-SAMPLE_BYTES);
  const text = looksLikeText(bytes) ? findTextDialect(bytes, hint) : undefined;
  if (text) return text;
  const grid = findPeriod(bytes);
  const candidates = binaryCandidates();
  for (const attempt of [asItIs, asResized]) {
    for (const candidate of candidates) {
      const finding = attempt(candidate, bytes, hint, grid);
      if (finding) return finding;
    }
  }
  // A log repeats itself too, but no binary marker is all text.
  if (!grid || grid.bytes.every(isTextByte)) return undefined;
  const lead = grid.bytes.byteOffset - capture.byteOffset;
  return inferLayout(
    grid,
    hint,
    pausesAt.map((at) => at - lead).filter((at) => at > 0 && at < grid.bytes.length),
  );
}

/** Longer markers first, since a short one may be the start of a long one. */
function binaryCandidates(): Candidate[] {
  const markerBytes = ({ profile }: Candidate): number =>
    fixedBytesIn([...profile.header, ...profile.footer]);
  return [...BUILT_IN_PROFILES]
    .flatMap(([name, written]) => {
      const profile = v.parse(profileSchema, { rows: 1, cols: LIMITS.cellsPerFrame, ...written });
      return profile.framing === "binary" ? [{ name, written, profile }] : [];
    })
    .filter((candidate) => markerBytes(candidate) > 0 || candidate.profile.trailer)
    .sort((a, b) => markerBytes(b) - markerBytes(a));
}

function asItIs(
  { name, written, profile }: Candidate,
  bytes: Uint8Array,
  hint: SizeHint,
  grid?: ByteGrid,
): Finding | undefined {
  if (written.rows === undefined && !(hint.rows && hint.cols)) return undefined;
  const sized = { ...written, rows: hint.rows ?? profile.rows, cols: hint.cols ?? profile.cols };
  const trial = tryProfile(sized, bytes);
  if (!trial.fits) return undefined;
  const doubts = [...doubtsOfBuiltIn(profile, trial)];
  if (!hasFixedLength(profile)) return { builtIn: name, written: sized, doubts };
  const frameBytes = new PacketLayout({ ...profile, rows: sized.rows, cols: sized.cols }).maxBytes;
  // Two frames of a smaller mat with the same marker would pass for one.
  if (grid && !profile.checksum && grid.period < frameBytes) return undefined;
  // So would half as many cells of two bytes each.
  if (profile.cell === "u8" && !profile.checksum && holdBytePairs(trial.frames)) return undefined;
  return { builtIn: name, written: sized, doubts, frameBytes };
}

function* doubtsOfBuiltIn({ encoding }: BinaryProfile, { frames, badFrames }: Trial): Generator<string> {
  if (encoding === "points") yield "Points do not show the mat's size, nor which of x and y is the row.";
  if (encoding === "zero-runs" && !frames.some((cells) => cells.includes(0)))
    yield "No run of zeros came, so these may be plain bytes. Take the load off the mat while probing.";
  if (badFrames > frames.length / 2)
    yield "Most frames come with bytes that fit none, so the mat may be larger. Give --rows and --cols.";
}

/** Whether every other value is the high byte of a 12-bit reading, while those between use their range. */
function holdBytePairs(frames: readonly Cells[]): boolean {
  const [even = 0, odd = 0] = [0, 1].map((parity) =>
    frames.reduce(
      (sum, cells) => sum + cells.filter((value, index) => index % 2 === parity && value >= 16).length,
      0,
    ),
  );
  // A narrow load may lie on one column, so a sixteenth of all cells must take part.
  return Math.min(even, odd) === 0 && even + odd > (frames.length * (frames[0]?.length ?? 0)) / 16;
}

function hasFixedLength({ encoding, packetCells, trailer }: BinaryProfile): boolean {
  return encoding === "cells" && packetCells === undefined && trailer === undefined;
}

/** Without a checksum, a marker alone is too little to say that the cells are those of the built-in profile. */
function asResized(
  { name, written, profile }: Candidate,
  bytes: Uint8Array,
  hint: SizeHint,
  grid?: ByteGrid,
): Finding | undefined {
  let cells: number | undefined;
  if (findField(profile.header, "cell")) cells = cellsBeforeWrap(profile, bytes);
  else if (grid && profile.checksum && hasFixedLength(profile)) {
    const overhead = new PacketLayout({ ...profile, rows: 0 }).maxBytes;
    cells = (grid.period - overhead) / CELL_TYPES[profile.cell].byteCount;
  }
  if (cells === undefined) return undefined;
  const flat = { ...written, rows: 1, cols: cells };
  const { fits, frames } = tryProfile(flat, bytes);
  const frameBytes = hasFixedLength(profile) ? grid?.period : undefined;
  return fits
    ? withShape({ builtIn: name, written: flat, doubts: [], ...(frameBytes && { frameBytes }) }, frames, hint)
    : undefined;
}

/** Where packets give the index of their first cell, its step back shows how many cells there are. */
function cellsBeforeWrap(profile: BinaryProfile, bytes: Uint8Array): number | undefined {
  const layout = new PacketLayout(profile);
  const [packet, next] = [emptyPacket(), emptyPacket()];
  for (let at = 0; at < bytes.length; at++) {
    if (layout.measure(bytes, at, bytes.length, packet) !== "whole") continue;
    // Only a packet that starts where another ends is surely one.
    if (layout.measure(bytes, packet.end, bytes.length, packet) !== "whole") continue;
    if (layout.measure(bytes, packet.end, bytes.length, next) !== "whole") continue;
    if (next.firstCell <= packet.firstCell)
      return packet.firstCell + cellsPerPacket(profile) - next.firstCell;
  }
  return undefined;
}
