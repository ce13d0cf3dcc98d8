import * as v from "valibot";
import { crc32 } from "../codec/crc32.ts";
import { refuseNewer } from "../codec/newer-format.ts";
import { FormatError } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { previewValue } from "../preview.ts";
import { integerSchema, parseJson, validate } from "../validate.ts";
import { type ClockAnchor, clockAnchorSchema } from "./clock.ts";
import type { Frame, Size } from "./frame.ts";
import { checkStorableHeader } from "./storable.ts";

export const FORMAT = "matlink/1";

/** Ids go into topics, file names and URLs as they are, so they hold nothing special to any of those. */
export const idSchema: v.GenericSchema<string> = v.pipe(
  v.string(),
  v.regex(
    /^[A-Za-z0-9][\w.-]{0,63}$/,
    "must be 1 to 64 letters, digits, dots, hyphens or underscores, starting with a letter or digit",
  ),
);

export interface RecordingName {
  readonly device: string;
  readonly recording: string;
}

export function keyOf(name: RecordingName): string {
  return `${name.device}/${name.recording}`;
}

/** What a recording says about itself. Keys that this version does not know are kept. */
export interface HeaderFields extends RecordingName, Size {
  readonly format: typeof FORMAT;
  readonly softwareVersion?: string;
  readonly calibrationConfiguration?: Record<string, unknown>;
  readonly representationConfiguration?: Record<string, unknown>;
  readonly summaryConfiguration?: Record<string, unknown>;
  readonly simulated?: boolean;
  /** The recording before this one on the same spool. It orders recordings without a clock. */
  readonly follows?: string;
  readonly clock?: ClockAnchor;
  /** Takes the place of `clock` once the times have been corrected. */
  readonly timeConfirmed?: boolean;
  /** The real header is damaged or has not arrived, so the calibration is unknown. */
  readonly rebuilt?: boolean;
  readonly [key: string]: unknown;
}

/** A header as it is stored and sent. It travels as text, so that its id is the same everywhere. */
export interface Header {
  /** The CRC-32 of `text`. A batch names its header by it. */
  readonly id: number;
  readonly text: string;
  readonly fields: HeaderFields;
}

/** Frames that follow each other with no gap, under one header. Never empty. */
export interface Run {
  readonly header: Header;
  readonly frames: readonly Frame[];
}

export const sideSchema: v.GenericSchema<number> = integerSchema(1, LIMITS.cellsPerFrame);

export const objectSchema: v.GenericSchema<unknown> = v.custom(
  (value) => typeof value === "object" && value !== null && !Array.isArray(value),
  "must be an object",
);

const fieldsSchema = v.pipe(
  v.looseObject({
    format: v.literal(FORMAT, (issue) => `${previewValue(issue.input)} is not ${FORMAT}`),
    softwareVersion: v.optional(v.string()),
    device: idSchema,
    recording: idSchema,
    rows: sideSchema,
    cols: sideSchema,
    calibrationConfiguration: v.optional(objectSchema),
    representationConfiguration: v.optional(objectSchema),
    summaryConfiguration: v.optional(objectSchema),
    simulated: v.optional(v.boolean()),
    follows: v.optional(idSchema),
    clock: v.optional(clockAnchorSchema),
    timeConfirmed: v.optional(v.boolean()),
    rebuilt: v.optional(v.boolean()),
  }),
  v.check(({ rows, cols }) => rows * cols <= LIMITS.cellsPerFrame, `more than ${LIMITS.cellsPerFrame} cells`),
);

export function parseHeader(text: string): Header {
  const bytes = new TextEncoder().encode(text);
  if (bytes.length > LIMITS.headerBytes) throw new FormatError(`header: over ${LIMITS.headerBytes} bytes`);
  const fields = parseJson(text, "header");
  refuseNewer("header: format", Object(fields).format, FORMAT);
  checkStorableHeader(fields);
  // The schema's own output would reorder the keys.
  validate(fieldsSchema, fields, "header");
  return { id: crc32(bytes), text, fields: fields as HeaderFields };
}

export function makeHeader(fields: HeaderFields): Header {
  checkStorableHeader(fields);
  return parseHeader(JSON.stringify(fields));
}

/** Stands in for a missing header, with only what the frames themselves tell. */
export function rebuildHeader({ device, recording }: RecordingName, { rows, cols }: Size): Header {
  return makeHeader({
    format: FORMAT,
    device,
    recording,
    rows,
    cols,
    calibrationConfiguration: {},
    representationConfiguration: {},
    timeConfirmed: false,
    rebuilt: true,
  });
}

/** Works something out once for a header, however many runs share it. */
export function perHeader<Result>(derive: (header: Header) => Result): (header: Header) => Result {
  const known = new WeakMap<Header, Result>();
  return (header) => {
    if (!known.has(header)) known.set(header, derive(header));
    return known.get(header) as Result;
  };
}

const importSchema = v.object({
  format: v.string(),
  sensor: v.optional(v.string()),
  times: v.string(),
  timeZone: v.optional(v.string()),
});

/** The `imported` key of a recording that came from another program's file. docs/formats.md describes it. */
export type Import = v.InferOutput<typeof importSchema>;

export function importOf({ imported }: HeaderFields): Import | undefined {
  const parsed = v.safeParse(importSchema, imported);
  return parsed.success ? parsed.output : undefined;
}
