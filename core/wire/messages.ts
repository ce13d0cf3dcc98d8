/** The JSON messages that go with batches. */
import * as v from "valibot";
import { FormatError, orFormatError } from "../errors.ts";
import { LIMITS } from "../limits.ts";
import { rangeSchema, rangesSchema, seqSchema } from "../ranges.ts";
import { type ClockAnchor, clockAnchorSchema } from "../recording/clock.ts";
import { type Header, idSchema, parseHeader } from "../recording/header.ts";
import type { Loss } from "../recording/loss.ts";
import { integerSchema, parseJson, validate } from "../validate.ts";

export interface LossMessage extends Loss {
  readonly recording: string;
}

const lossSchema = v.object({
  recording: idSchema,
  range: rangeSchema,
  reason: v.pipe(v.string(), v.regex(/^[a-z][a-z0-9-]{0,31}$/, "must be a short lower-case word")),
});

export const MAX_TWINS = 8;

/** A few at a time, so that a probe or an acknowledgement passes even a broker with a tiny packet limit. */
export const RECORDINGS_PER_MESSAGE = 8;

const checksumSchema = integerSchema(0, 2 ** 32 - 1);

const reservationSchema = v.object({ end: seqSchema, frames: seqSchema, digest: checksumSchema });

/** Says which file an imported recording is being filled from: the count and the digest of its frames before `end`. */
export type Reservation = Readonly<v.InferOutput<typeof reservationSchema>>;

const probeSchema = v.object({
  /** Asks for the inventory of each. */
  recordings: v.optional(v.pipe(v.array(idSchema), v.maxLength(RECORDINGS_PER_MESSAGE))),
  /** Asks for a recording's reservation. It first becomes `to`, if it still is `from`. */
  reserve: v.optional(
    v.object({ recording: idSchema, from: v.optional(reservationSchema), to: v.optional(reservationSchema) }),
  ),
});

/** With nothing in it, it only asks whether a sink is there. */
export type Probe = Readonly<v.InferOutput<typeof probeSchema>>;

const inventorySchema = v.object({
  held: rangesSchema,
  lost: rangesSchema,
  /** Erased or expired on purpose. */
  removed: rangesSchema,
});

/** All that a sink has of a recording, so that what is not listed is known to be lacking. */
export type Inventory = Readonly<v.InferOutput<typeof inventorySchema>>;

const receiptSchema = v.object({
  recording: idSchema,
  /** The checksum of the backlog batch that this answers. Other senders may use the same device and recording. */
  batch: v.optional(checksumSchema),
  /** Frames of the messages being answered that the sink now holds, with their header. */
  stored: v.optional(rangesSchema),
  /** In answer to a header: every frame of the recording that the sink holds. */
  held: v.optional(rangesSchema),
  /** Losses that the sink has recorded. */
  lost: v.optional(rangesSchema),
  /** Frames that the sink will not take, however often they are sent. */
  refused: v.optional(v.array(v.object({ range: rangeSchema, reason: v.string() }))),
  /** Frames came for a header that the sink lacks. They are acknowledged once it has it. */
  wantHeader: v.optional(v.boolean()),
  inventory: v.optional(inventorySchema),
  /** Of an imported recording. It comes with `held`. */
  reservation: v.optional(reservationSchema),
  /** With `reservation`: some of `held` has expired or been erased, and so cannot be compared. */
  hasExpired: v.optional(v.boolean()),
});

const ackSchema = v.object({
  /** The sink's clock, by which a gateway confirms its own. Absent if it is unset, or no time at all. */
  timeUs: v.fallback(v.optional(integerSchema(0, Number.MAX_SAFE_INTEGER)), undefined),
  /** Another one means that what the sink holds, or would take, may have changed. */
  sink: v.optional(idSchema),
  /** The recordings of the gateways that run under this one device id, if there are several. */
  twins: v.optional(v.pipe(v.array(idSchema), v.maxLength(MAX_TWINS))),
  receipts: v.array(receiptSchema),
});

/** What the sink says about one recording, after its durable commit. */
export type Receipt = Readonly<v.InferOutput<typeof receiptSchema>>;

/** With no receipts, it only says that a sink is listening. */
export type Ack = Readonly<v.InferOutput<typeof ackSchema>>;

export function encodeJson(message: unknown): Uint8Array {
  return new TextEncoder().encode(JSON.stringify(message));
}

export function decodeText(payload: Uint8Array, what: string): string {
  if (payload.length > LIMITS.headerBytes) throw new FormatError(`${what}: over ${LIMITS.headerBytes} bytes`);
  if (nestsDeeperThan(payload, LIMITS.headerDepth)) {
    throw new FormatError(`${what}: nested more than ${LIMITS.headerDepth} deep`);
  }
  return new TextDecoder().decode(payload);
}

export function decodeJson<Message>(
  schema: v.GenericSchema<unknown, Message>,
  payload: Uint8Array,
  what: string,
): Message {
  return validate(schema, parseJson(decodeText(payload, what), what), what);
}

/** `device` is the topic's. A broker's rules protect topics, so only the topic says who sent a message. */
export function decodeHeader(payload: Uint8Array, device: string): Header {
  const header = parseHeader(decodeText(payload, "header"));
  if (header.fields.device !== device)
    throw new FormatError(`header: it is of device ${header.fields.device}`);
  return header;
}

export function decodeAck(payload: Uint8Array): Ack {
  return decodeJson(ackSchema, payload, "ack");
}

/** Whatever else it holds, it asks whether a sink is there. */
export function decodeProbe(payload: Uint8Array): Probe {
  const probe = orFormatError(() => decodeJson(probeSchema, payload, "probe"));
  return probe instanceof FormatError ? {} : probe;
}

export function decodeLoss(payload: Uint8Array): LossMessage {
  return decodeJson(lossSchema, payload, "loss");
}

export function decodeClock(payload: Uint8Array): ClockAnchor {
  return decodeJson(clockAnchorSchema, payload, "clock");
}

const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** Looks at the bytes, because JSON.parse spends a third of a second on a megabyte of brackets. */
export function nestsDeeperThan(json: Uint8Array, maxDepth: number): boolean {
  let depth = 0;
  let inString = false;
  for (let at = 0; at < json.length && depth <= maxDepth; at++) {
    const byte = json[at];
    if (byte === QUOTE) inString = !inString;
    else if (inString) at += byte === BACKSLASH ? 1 : 0;
    else if (byte === 0x5b || byte === 0x7b) depth++;
    else if (byte === 0x5d || byte === 0x7d) depth--;
  }
  return depth > maxDepth;
}
