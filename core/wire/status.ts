/** The `status` topic as its readers see it. Keys that this version does not know are kept. */
import * as v from "valibot";
import { idSchema } from "../recording/header.ts";
import { parseTime } from "../recording/time.ts";
import { parseJson, validate } from "../validate.ts";
import { decodeText } from "./messages.ts";

const count = v.pipe(v.number(), v.minValue(0));
const figure = v.optional(count);
const problem = v.optional(v.string());

/** Rates and sync times are of the last minute or so. A figure that is not known is left out. */
const healthSchema = v.looseObject({
  frameRateHz: figure,
  backlogBytes: figure,
  backlogAgeS: figure,
  /** Until unsent frames would give way, if nothing were sent from now on. */
  roomHours: figure,
  syncMs: figure,
  syncMaxMs: figure,
  /** Of the whole process. */
  memoryBytes: figure,
  temperatureC: v.optional(v.number()),
  /** Seen in the last ten minutes. */
  underVoltage: v.optional(v.boolean()),
});

export type Health = Readonly<v.InferOutput<typeof healthSchema>>;

/** The will is only `state` and `device`, so all else is optional. */
const statusSchema = v.looseObject({
  state: v.string(),
  device: v.optional(v.string()),
  recording: v.optional(idSchema),
  softwareVersion: v.optional(v.string()),
  simulated: v.optional(v.boolean()),
  time: v.optional(
    v.pipe(
      v.string(),
      v.check((text) => parseTime(text) !== undefined, "is no time"),
    ),
  ),
  timeConfirmed: v.optional(v.boolean()),
  problem,
  mat: v.optional(
    v.looseObject({ state: v.string(), problem, rows: count, cols: count, frames: count, badFrames: count }),
  ),
  activity: v.optional(
    v.looseObject({
      occupied: v.nullable(v.boolean()),
      sinceRepositioningS: v.nullable(v.number()),
      pressureHeld: v.boolean(),
      silent: v.boolean(),
    }),
  ),
  spool: v.optional(
    v.looseObject({
      bytes: count,
      backlogFrames: count,
      acknowledgedFrames: figure,
      lostFrames: count,
      problem,
    }),
  ),
  uplink: v.optional(v.looseObject({ state: v.string(), sentBytes: count })),
  health: v.optional(healthSchema),
});

export type ReportedStatus = v.InferOutput<typeof statusSchema>;

/** A gateway reports every five seconds. A broker that dies sends no will, so silence has to count too. */
export const OVERDUE_US = 120e6;

/** A time far ahead was taken from a wrong clock, and says nothing of how long ago it was. */
export function isOverdue(seenUs: number, nowUs: number): boolean {
  return Math.abs(nowUs - seenUs) > OVERDUE_US;
}

/** For a status's `problem`. */
export function describeTwins(recordings: readonly string[]): string {
  return (
    `Several gateways run under this one id, as cloned cards do (recordings ${recordings.join(", ")}). ` +
    "Give each its own --device."
  );
}

/** Far above any gateway's, and small enough for a sink to keep one for every recording. */
const MAX_STATUS_BYTES = 16_384;

const textSchema = v.pipe(v.string(), v.maxLength(MAX_STATUS_BYTES, `over ${MAX_STATUS_BYTES} bytes`));

export function parseStatus(text: string): ReportedStatus {
  validate(textSchema, text, "status");
  return validate(statusSchema, parseJson(text, "status"), "status");
}

export function decodeStatus(payload: Uint8Array): ReportedStatus {
  return parseStatus(decodeText(payload, "status"));
}
