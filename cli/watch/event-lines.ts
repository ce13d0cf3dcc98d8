/** Events and gaps, in words. */
import * as v from "valibot";
import { describeRange } from "../../core/ranges.ts";
import { parseTime } from "../../core/recording/time.ts";
import { decodeJson } from "../../core/wire/messages.ts";
import type { MatGap } from "../../mqtt/subscriber/api.ts";
import { formatDuration } from "../terminal/wording.ts";

export interface EventLine {
  readonly timeUs: number;
  /** It may hold outside text. */
  readonly text: string;
}

const amount = v.optional(v.pipe(v.number(), v.minValue(0)));

/** Any type passes, as a later gateway may have more. */
const eventSchema = v.object({
  type: v.string(),
  time: v.pipe(v.string(), v.transform(parseTime), v.number("is no time")),
  movedShare: amount,
  heldS: amount,
  silentS: amount,
});

/** Throws FormatError. */
export function describeEvent(payload: Uint8Array): EventLine {
  const { type, time, movedShare, heldS, silentS } = decodeJson(eventSchema, payload, "event");
  let text = type.replaceAll("-", " ");
  if (movedShare !== undefined) text += `, ${Math.round(100 * movedShare)}% of the load`;
  if (heldS !== undefined) text += ` for ${formatDuration(heldS)}`;
  if (silentS !== undefined) text += ` after ${formatDuration(silentS)}`;
  return { timeUs: time, text };
}

export function describeGap({ range, state, reason }: MatGap, nowUs: number): EventLine {
  const text = `${describeRange(range)}: ${state}${reason ? ` (${reason})` : ""}`;
  return { timeUs: nowUs, text };
}
