/** A profile describes a mat's serial dialect as data. docs/mats.md is the reference. */
import * as v from "valibot";
import { sideSchema } from "../core/header.ts";
import { LIMITS } from "../core/limits.ts";
import { integerSchema } from "../core/validate.ts";

/** Bytes to match, where null matches any byte. */
export type BytePattern = readonly (number | null)[];

const PATTERN_HINT = 'must be hex bytes in quotes, such as "AA 01 ?? ??"';

const patternSchema = v.pipe(
  v.string(PATTERN_HINT),
  v.regex(/^\s*(?:(?:[0-9a-f]{2}|\?\?)\s*)*$/i, PATTERN_HINT),
  v.transform(
    (text): BytePattern =>
      (text.match(/\S\S/g) ?? []).map((pair) => (pair === "??" ? null : parseInt(pair, 16))),
  ),
);

export const baudSchema: v.GenericSchema<number> = integerSchema(50, 12_000_000);

const commonEntries = { rows: sideSchema, cols: sideSchema, baud: v.optional(baudSchema, 115_200) };

const textSchema = v.strictObject({ framing: v.literal("text"), ...commonEntries });

const binarySchema = v.strictObject({
  framing: v.literal("binary"),
  ...commonEntries,
  header: v.optional(patternSchema, ""),
  footer: v.optional(patternSchema, ""),
  cell: v.picklist(["u8", "u16le", "u16be"], "must be u8, u16le or u16be"),
  checksum: v.optional(v.picklist(["sum8"], "must be sum8")),
});

export type TextProfile = v.InferOutput<typeof textSchema>;
export type BinaryProfile = v.InferOutput<typeof binarySchema>;
export type Profile = TextProfile | BinaryProfile;

export const profileSchema: v.GenericSchema<unknown, Profile> = v.pipe(
  v.variant("framing", [textSchema, binarySchema], "must be text or binary"),
  v.check(
    ({ rows, cols }) => !(rows * cols > LIMITS.cellsPerFrame),
    `rows × cols must be at most ${LIMITS.cellsPerFrame}`,
  ),
  v.check(
    (profile) =>
      profile.framing === "text" || [profile.header, profile.footer].flat().some((byte) => byte !== null),
    "a binary profile needs a header or a footer, to find where frames start",
  ),
);

/** As they would be written in a profile file. */
export const BUILT_IN_PROFILES: ReadonlyMap<string, Readonly<Record<string, unknown>>> = new Map([
  ["text", { framing: "text" }],
  ["m1616", { framing: "binary", rows: 16, cols: 16, header: "AA AB AC", cell: "u16be", checksum: "sum8" }],
]);
