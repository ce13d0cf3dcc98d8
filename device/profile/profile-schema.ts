/** Checks a whole profile: each key by itself, and then what can be wrong with them together. */
import * as v from "valibot";
import { LIMITS } from "../../core/limits.ts";
import { cellsPerPacket } from "../framing/packet-layout.ts";
import { type FieldName, fieldsIn, findField, fixedBytesIn, maxOf } from "./byte-pattern.ts";
import { type BinaryProfile, binarySchema, type Profile, textSchema } from "./profile.ts";

export const profileSchema: v.GenericSchema<unknown, Profile> = v.pipe(
  v.variant("framing", [textSchema, binarySchema], "must be text or binary"),
  v.rawCheck(({ dataset, addIssue }) => {
    if (!dataset.typed || dataset.issues) return;
    for (const message of conflictsIn(dataset.value)) addIssue({ message });
  }),
);

function conflictsIn(profile: Profile): string[] {
  if (profile.rows * profile.cols > LIMITS.cellsPerFrame) {
    return [`rows × cols must be at most ${LIMITS.cellsPerFrame}`];
  }
  return [
    ...orientationConflicts(profile),
    ...(profile.framing === "binary" ? [...layoutConflicts(profile), ...narrowFields(profile)] : []),
  ];
}

function* orientationConflicts({
  rows,
  cols,
  max,
  invert,
  rowOrder,
  colOrder,
  map,
}: Profile): Generator<string> {
  if (invert && max === undefined) yield "invert: needs max, the reading at full scale";
  for (const [key, order, count] of [
    ["rowOrder", rowOrder, rows],
    ["colOrder", colOrder, cols],
  ] as const) {
    if (
      order &&
      (order.length !== count || order.toSorted((a, b) => a - b).some((at, index) => at !== index))
    ) {
      yield `${key}: must hold each number from 0 to ${count - 1} once`;
    }
  }
  if (!map) return;
  const cells = rows * cols;
  const indexes = map.flat();
  const widths = new Set(map.map((row) => (Array.isArray(row) ? row.length : undefined)));
  if (widths.size > 1) yield "map: its rows must be of one length. Write null where there is no sensor";
  else if (indexes.length === 0 || indexes.length > LIMITS.cellsPerFrame) {
    yield `map: must have 1 to ${LIMITS.cellsPerFrame} entries`;
  } else if (widths.has(undefined) && indexes.length !== cells) {
    yield `map: has ${indexes.length} entries for ${rows}×${cols} cells. For another shape, write a list of rows`;
  }
  const beyond = indexes.find((index) => index !== null && index >= cells);
  if (beyond !== undefined) yield `map: there is no cell ${beyond}. They count from 0 to ${cells - 1}`;
}

function* layoutConflicts(profile: BinaryProfile): Generator<string> {
  const { header, footer, lastFooter, encoding, packetCells, checksum, poll } = profile;
  const names = fieldsIn([...header, ...footer]).map(({ name }) => name);
  const inHeader = (name: FieldName): boolean => findField(header, name) !== undefined;
  const markerBytes = fixedBytesIn(header) + fixedBytesIn(footer);

  if (markerBytes === 0 && !poll && !profile.trailer && checksum !== "crc16modbus") {
    yield "a binary profile needs a header, a footer or a poll, to find where frames start";
  }
  if (new Set(names).size < names.length) yield "header and footer: name each field once";
  if (names.includes("counter") && names.includes("packetCounter"))
    yield "name <counter> or <packetCounter>, not both";
  for (const name of ["packet", "cell", "count"] as const) {
    if (findField([...footer, ...(lastFooter ?? [])], name)) yield `footer: <${name}> belongs in the header`;
  }
  if (profile.swapXY && encoding !== "points") yield "swapXY: is only for encoding: points";
  if (encoding === "points" && !inHeader("count"))
    yield "header: points need their number, such as <count:u16be>";
  if (encoding === "points" && Math.max(profile.rows, profile.cols) > 256) {
    yield "points: x and y are one byte each, so rows and cols must be at most 256";
  }
  if (encoding === "zero-runs") {
    const plain = header.length === 0 && !checksum && !profile.trailer && profile.cell === "u8";
    if (!plain || footer.length !== 1 || !footer[0] || markerBytes !== 1) {
      yield "zero-runs: takes cell: u8 and a footer of one byte other than 00, and no header, checksum or trailer";
    }
  }

  if (packetCells === undefined) {
    const indexed = inHeader("packet") || inHeader("cell") || names.includes("packetCounter");
    if (indexed || lastFooter || profile.opener)
      yield "packetCells: is missing, and the other packet keys need it";
    return;
  }
  if (encoding !== "cells") yield `packetCells: does not go with encoding: ${encoding}`;
  if (inHeader("packet") === inHeader("cell")) {
    yield "header: packets need one index: <packet:u8>, or <cell:u16le> for that of their first cell";
  }
  if (lastFooter && !inHeader("packet")) yield "lastFooter: needs a <packet> index in the header";
}

/** A field that cannot hold what a whole frame needs of it lets no frame through. */
function* narrowFields(profile: BinaryProfile): Generator<string> {
  if (profile.encoding !== "cells") return;
  const cells = profile.rows * profile.cols;
  const packetCells = cellsPerPacket(profile);
  for (const [name, needed] of [
    ["count", Math.min(cells, packetCells)],
    ["packet", profile.firstPacket + Math.ceil(cells / packetCells) - 1],
    ["cell", cells - packetCells],
  ] as const) {
    const field = findField(profile.header, name);
    if (field && needed > maxOf(field))
      yield `header: <${name}> holds at most ${maxOf(field)}, and must reach ${needed}. Check its type and the size`;
  }
}
