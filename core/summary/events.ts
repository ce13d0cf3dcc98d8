import type { RecordingName } from "../header.ts";
import type { DeviceAnchor, Selection } from "../source.ts";
import { formatTime } from "../time.ts";
import type { EventDetail } from "./activity.ts";
import type { Archive, Outline } from "./archive.ts";
import { Follower } from "./follower.ts";
import { Gauge } from "./gauge.ts";
import type { TrueTime } from "./true-time.ts";
import { Walk, type WalkOptions } from "./walk.ts";

/** Beyond the hold limit: time for the posture to be known when the window begins. */
const LEAD_US = 600e6;

const MAX_EVENTS = 10_000;

/** Named by its type, recording and seq. */
export type MatEvent = EventDetail & RecordingName & { readonly seq: number; readonly time: string };

export interface EventList {
  readonly events: MatEvent[];
  /** There were more. Ask again from the time of the last. */
  readonly truncated?: true;
}

export function eventOf(
  { device, recording }: RecordingName,
  detail: EventDetail,
  seq: number,
  timeUs: number,
): MatEvent {
  return { ...detail, device, recording, seq, time: formatTime(timeUs) };
}

/** The events of a window, found by replaying from well before it. */
export async function findEvents(
  archive: Archive,
  outlines: readonly Outline[],
  anchors: readonly DeviceAnchor[],
  { fromUs = -Infinity, toUs = Infinity }: Selection,
  options: WalkOptions,
): Promise<EventList> {
  const events: MatEvent[] = [];
  for (const outline of outlines) {
    const holdLimitUs = outline.header ? new Gauge(outline.header.fields).holdLimitS * 1e6 : 0;
    const walk = new Walk({ fromUs: fromUs - holdLimitUs - LEAD_US, toUs }, anchors, options);
    let trueTime: TrueTime = (timeUs) => timeUs;
    const follower = new Follower((detail, seq, steadyUs) => {
      const timeUs = trueTime(steadyUs);
      if (timeUs >= fromUs && timeUs < toUs) events.push(eventOf(outline, detail, seq, timeUs));
    });
    let nextSeq: number | undefined;
    for await (const partial of walk.ofRecording(archive, outline)) {
      trueTime = walk.times.under(outline.device, partial.state.first.clock);
      nextSeq = partial.state.last.seq + 1;
      follower.add(partial);
      if (events.length > MAX_EVENTS) return { events: events.slice(0, MAX_EVENTS), truncated: true };
    }
    if (nextSeq !== undefined && isQuietToTheEnd(outline, nextSeq)) follower.activity?.waitUntil(Infinity);
  }
  return { events };
}

/**
 * Whether the mat is known to have sent nothing from `nextSeq` to the window's end: that frame is held
 * and so lies beyond the window, or the gateway says that it never came.
 */
function isQuietToTheEnd({ held, silent }: Outline, nextSeq: number): boolean {
  return (
    held.some(([start, end]) => start < nextSeq && nextSeq < end) ||
    (silent === true && held.at(-1)?.[1] === nextSeq)
  );
}
