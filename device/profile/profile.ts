/** A profile describes a mat's serial dialect as data. docs/mats.md is the reference. */
import * as v from "valibot";
import { orNothing } from "../../core/errors.ts";
import { LIMITS } from "../../core/limits.ts";
import { sideSchema } from "../../core/recording/header.ts";
import { integerSchema } from "../../core/validate.ts";
import { CELL_TYPE_NAMES } from "../framing/cell-types.ts";
import { CHECKSUM_NAMES } from "../framing/checksums.ts";
import { separatorOf, stripOf } from "../framing/line-parser.ts";
import { literalBytesSchema, patternSchema } from "./byte-pattern.ts";

/** A profile as it stands in a YAML file, not yet checked. */
export type WrittenProfile = Readonly<Record<string, unknown>>;

export const baudSchema: v.GenericSchema<number> = integerSchema(50, 12_000_000);

export const DEFAULT_BAUD = 115_200;

/** An Uno's bootloader takes up to two seconds to start the sketch. */
const DEFAULT_BOOT_MS = 2500;

const switchSchema = v.optional(v.boolean("must be true or false"));
const indexSchema = integerSchema(0, LIMITS.cellsPerFrame - 1);
const orderSchema = v.optional(v.array(indexSchema, "must be a list of indexes, counted from 0"));
const mapRowSchema = v.array(v.nullable(integerSchema(-1, LIMITS.cellsPerFrame - 1)));

function oneOf<const Word extends string>(words: readonly Word[]): v.GenericSchema<Word> {
  return v.picklist(words, `must be ${words.slice(0, -1).join(", ")} or ${words.at(-1)}`);
}

function compilable(compile: (text: string) => RegExp): v.GenericSchema<string> {
  const hint = "must be text in quotes";
  return v.pipe(
    v.string(hint),
    v.nonEmpty(hint),
    v.check(
      (text) => orNothing(() => compile(text)) !== undefined,
      "is not a regular expression. Put a backslash before a literal ( ) [ * + or ?",
    ),
  );
}

const commonEntries = {
  rows: sideSchema,
  cols: sideSchema,
  baud: v.optional(baudSchema, DEFAULT_BAUD),
  max: v.optional(v.pipe(v.number("must be a number"), v.finite("must be a number"))),
  invert: switchSchema,
  rowOrder: orderSchema,
  colOrder: orderSchema,
  map: v.optional(
    v.union(
      [mapRowSchema, v.array(mapRowSchema)],
      "must be a list of cell indexes counted from 0, or a list of such rows",
    ),
  ),
  transpose: switchSchema,
  flipX: switchSchema,
  flipY: switchSchema,
  start: v.optional(literalBytesSchema),
  stop: v.optional(literalBytesSchema),
  poll: v.optional(literalBytesSchema),
  pollMs: v.optional(integerSchema(0, 3_600_000), 0),
  bootMs: v.optional(integerSchema(0, 600_000), DEFAULT_BOOT_MS),
  dtr: switchSchema,
  rts: switchSchema,
};

export const textSchema = v.strictObject({
  framing: v.literal("text"),
  ...commonEntries,
  separator: v.optional(compilable(separatorOf)),
  strip: v.optional(compilable(stripOf)),
  linePer: v.optional(oneOf(["frame", "row"]), "frame"),
});

export const binarySchema = v.strictObject({
  framing: v.literal("binary"),
  ...commonEntries,
  header: v.optional(patternSchema, ""),
  footer: v.optional(patternSchema, ""),
  cell: oneOf(CELL_TYPE_NAMES),
  checksum: v.optional(oneOf(CHECKSUM_NAMES)),
  trailer: v.optional(
    v.pipe(v.string("must be text"), v.regex(/^[ -~]{1,16}$/, "must be 1 to 16 ASCII characters")),
  ),
  encoding: v.optional(oneOf(["cells", "points", "zero-runs"]), "cells"),
  swapXY: switchSchema,
  packetCells: v.optional(v.union([v.literal("row"), sideSchema], 'must be a number of cells, or "row"')),
  firstPacket: v.optional(indexSchema, 0),
  opener: v.optional(literalBytesSchema),
  lastFooter: v.optional(patternSchema),
});

export const PROFILE_KEYS: readonly string[] = Object.keys({
  ...textSchema.entries,
  ...binarySchema.entries,
});

export type TextProfile = v.InferOutput<typeof textSchema>;
export type BinaryProfile = v.InferOutput<typeof binarySchema>;
export type Profile = TextProfile | BinaryProfile;
