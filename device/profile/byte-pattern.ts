/** The notation of a profile's `header` and `footer`, such as "AA 55 <counter:u16le> ??*4". */
import * as v from "valibot";

const FIELD_NAMES = ["counter", "packetCounter", "packet", "cell", "count"] as const;
export type FieldName = (typeof FIELD_NAMES)[number];

const FIELD_BYTES = { u8: 1, u16le: 2, u16be: 2, u32le: 4, u32be: 4 } as const;

/** An unsigned number within a pattern. */
export interface Field {
  readonly name: FieldName;
  readonly byteCount: number;
  readonly littleEndian: boolean;
}

/** An element a byte. A number must match, and null matches any. A field stands at its first byte. */
export type BytePattern = readonly (number | null | Field)[];

const TOKEN = /[\s,]*(?:(?:0x)?([0-9a-f]{2}|\?\?)(?:\*(\d{1,4}))?|<(\w+):(\w+)>)[\s,]*/giy;

/** The pattern, or what is wrong with the text. */
function parsePattern(text: string, hint: string): BytePattern | string {
  const pattern: BytePattern[number][] = [];
  let parsedChars = 0;
  for (const [token, byte, times = "1", name, type] of text.trim().matchAll(TOKEN)) {
    parsedChars += token.length;
    if (byte) {
      pattern.push(...new Array(Number(times)).fill(byte === "??" ? null : parseInt(byte, 16)));
      continue;
    }
    const known = FIELD_NAMES.find((each) => each === name);
    const byteCount = Object.entries(FIELD_BYTES).find(([each]) => each === type)?.[1];
    if (!known) return `a field must be named ${FIELD_NAMES.join(", ")}, not ${name}`;
    if (!byteCount) return `a field's type must be ${Object.keys(FIELD_BYTES).join(", ")}, not ${type}`;
    pattern.push({ name: known, byteCount, littleEndian: type?.endsWith("le") === true });
    pattern.push(...new Array(byteCount - 1).fill(null));
  }
  return parsedChars === text.trim().length ? pattern : hint;
}

function schemaWith(hint: string): v.GenericSchema<string, BytePattern> {
  return v.pipe(
    v.string(hint),
    v.rawTransform(({ dataset, addIssue, NEVER }) => {
      const pattern = parsePattern(dataset.value, hint);
      if (typeof pattern !== "string") return pattern;
      addIssue({ message: pattern });
      return NEVER;
    }),
  );
}

export const patternSchema = schemaWith('must be hex bytes in quotes, such as "AA 01 ?? ??"');

const LITERAL_HINT = 'must be hex bytes in quotes, such as "53 0A"';

/** Bytes that are sent, so each must be known. */
export const literalBytesSchema: v.GenericSchema<string, Uint8Array> = v.pipe(
  schemaWith(LITERAL_HINT),
  v.check((pattern) => pattern.length > 0 && fixedBytesIn(pattern) === pattern.length, LITERAL_HINT),
  v.transform((pattern) => Uint8Array.from(pattern, Number)),
);

export function fixedBytesIn(pattern: BytePattern): number {
  return pattern.filter((byte) => typeof byte === "number").length;
}

/** Compares as much of the pattern as lies before `end`. */
export function matches(
  pattern: ArrayLike<BytePattern[number]>,
  bytes: Uint8Array,
  at: number,
  end: number,
): boolean {
  const length = Math.min(pattern.length, end - at);
  for (let index = 0; index < length; index++) {
    const byte = pattern[index];
    if (typeof byte === "number" && byte !== bytes[at + index]) return false;
  }
  return true;
}

export interface PlacedField extends Field {
  readonly offset: number;
}

export function fieldsIn(pattern: BytePattern): PlacedField[] {
  return pattern.flatMap((byte, offset) => (byte && typeof byte === "object" ? [{ ...byte, offset }] : []));
}

export function findField(pattern: BytePattern, name: FieldName): PlacedField | undefined {
  return fieldsIn(pattern).find((field) => field.name === name);
}

export function maxOf({ byteCount }: Field): number {
  return 256 ** byteCount - 1;
}

/** `at` is where the field's pattern starts. */
export function readField(
  { offset, byteCount, littleEndian }: PlacedField,
  bytes: Uint8Array,
  at: number,
): number {
  let value = 0;
  for (let index = 0; index < byteCount; index++) {
    value = value * 256 + (bytes[at + offset + (littleEndian ? byteCount - 1 - index : index)] as number);
  }
  return value;
}

/** The bytes that a mat would send for a pattern, with zeros where any byte will do. */
export function fillPattern(pattern: BytePattern, values: Partial<Record<FieldName, number>>): Uint8Array {
  const bytes = Uint8Array.from(pattern, (byte) => (typeof byte === "number" ? byte : 0));
  for (const { name, offset, byteCount, littleEndian } of fieldsIn(pattern)) {
    for (let index = 0; index < byteCount; index++) {
      bytes[offset + (littleEndian ? index : byteCount - 1 - index)] = (values[name] ?? 0) >>> (8 * index);
    }
  }
  return bytes;
}
