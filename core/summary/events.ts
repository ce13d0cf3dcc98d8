import type { DeviceAnchor } from "../recording/clock.ts";
import type { TrueTime } from "../recording/clock-correction.ts";
import type { RecordingName } from "../recording/header.ts";
import type { Selection } from "../recording/selection.ts";
import type { Archive, Outline } from "../recording/source.ts";
import { formatTime } from "../recording/time.ts";
import type { EventDetail } from "./activity.ts";
import { ActivityReplay } from "./activity-replay.ts";
import { type Trace, UNDECIDED } from "./activity-trace.ts";
import { FrameMeasurer, isTimed } from "./frame-measurer.ts";
import type { Handover } from "./handover.ts";
import { lookBack, type Past } from "./look-back.ts";
import { PartialReader, type PartialReadOptions } from "./partial-reader.ts";

/** Beyond the hold limit: time for the posture to be known when the window begins. */
const LEAD_US = 600e6;

/** Past this, a replay starts with the recording. */
const LONGEST_LEAD_US = 30 * 86_400e6;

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
  options: PartialReadOptions,
): Promise<EventList> {
  const events: MatEvent[] = [];
  const past = pastOf(archive, outlines, anchors);
  /** The last recording that was replayed far enough to know its timers, which saves looking back for them. */
  let ended: { recording: string; handover: Handover | undefined } | undefined;

  const handoverTo = async ({ header }: Outline, enoughUs: number): Promise<Handover | undefined> => {
    const follows = header?.fields.follows;
    if (follows === ended?.recording) return ended?.handover;
    let best: Handover | undefined;
    for await (best of lookBack(past, follows, enoughUs, options));
    return best;
  };

  /** False, with no event found, if `startUs` is too late for the mat's state to be known by the window. */
  const replay = async (outline: Outline, startUs: number, holdLimitUs: number): Promise<boolean> => {
    const reader = new PartialReader({ fromUs: startUs, toUs }, anchors, { ...options, overhang: true });
    let trueTime: TrueTime = (timeUs) => timeUs;
    const activity = new ActivityReplay(reader.times, (detail, seq, steadyUs) => {
      const timeUs = trueTime(steadyUs);
      if (timeUs >= fromUs && timeUs < toUs) events.push(eventOf(outline, detail, seq, timeUs));
    });
    const found = events.length;
    let lead: Lead | undefined;
    let nextSeq: number | undefined;
    for await (const partial of reader.ofRecordings(archive, [outline])) {
      const { first, last, trace } = partial.state;
      trueTime = reader.times.under(outline.device, first.clock);
      const isWhole = startUs === -Infinity || first.seq === outline.held[0]?.[0];
      if (nextSeq === undefined && !isWhole) lead = new Lead();
      if (lead?.reaches(fromUs, trace, trueTime)) {
        if (lead.knownUs < holdLimitUs + LEAD_US / 2) {
          events.length = found;
          return false;
        }
        lead = undefined;
      }
      const isStart = nextSeq === undefined && isWhole;
      activity.add(partial, isStart ? await handoverTo(outline, holdLimitUs + LEAD_US) : undefined);
      nextSeq = last.seq + 1;
      if (events.length > MAX_EVENTS) return true;
    }
    if (nextSeq !== undefined && isQuietToTheEnd(outline, nextSeq)) activity.activity?.waitUntil(Infinity);
    if (nextSeq !== undefined && !lead) ended = { recording: outline.recording, handover: activity.handover };
    return true;
  };

  for (const outline of outlines) {
    const measurer = outline.header && new FrameMeasurer(outline.header.fields);
    if (measurer && !isTimed(measurer.fields)) continue;
    const holdLimitUs = (measurer?.holdLimitS ?? 0) * 1e6;
    let leadUs = holdLimitUs + LEAD_US;
    while (!(await replay(outline, fromUs - leadUs, holdLimitUs)))
      leadUs = leadUs < LONGEST_LEAD_US ? 4 * leadUs : Infinity;
    if (events.length > MAX_EVENTS) break;
  }
  // Recordings may overlap, as when a gateway stays on beside its spare.
  events.sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
  return events.length > MAX_EVENTS ? { events: events.slice(0, MAX_EVENTS), truncated: true } : { events };
}

function pastOf(archive: Archive, outlines: readonly Outline[], anchors: readonly DeviceAnchor[]): Past {
  let all: Outline[] | undefined;
  return {
    archive,
    anchors,
    async find(recording) {
      const isIt = (other: Outline): boolean => other.recording === recording;
      // The caller may have left out the recordings that end before its window.
      if (!outlines.some(isIt)) all ??= await archive.outlines(outlines[0]?.device ?? "");
      const outline = (all ?? outlines).findLast(isIt);
      // A spool that a power cut left open does not know its end.
      return outline && { outline, frames: outline.held.flat().findLast(Number.isFinite) ?? 0 };
    },
  };
}

/** What a replay has seen before its window. A gap, or a mat between occupied and vacant, tells it nothing. */
class Lead {
  #level = UNDECIDED;
  #decidedUs: number | undefined;
  #latestUs = 0;

  /** For how long it has known whether the mat is occupied. */
  get knownUs(): number {
    return this.#latestUs - (this.#decidedUs ?? this.#latestUs);
  }

  /** Takes the samples before `fromUs`. True if the trace has later ones. */
  reaches(fromUs: number, trace: Trace, trueTime: TrueTime): boolean {
    for (let index = 0; index < trace.length; index++) {
      const { level, timeUs } = trace.read(index);
      if (trueTime(timeUs) >= fromUs) return true;
      if (level !== UNDECIDED && level === this.#level) this.#decidedUs ??= timeUs;
      this.#level = level;
      this.#latestUs = timeUs;
    }
    return false;
  }
}

/**
 * Whether the mat is known to have sent nothing from `nextSeq` to the window's end: that frame is held
 * and so lies beyond the window, or the gateway says that it never came. A recording with no known end tells neither.
 */
function isQuietToTheEnd({ held, silent }: Outline, nextSeq: number): boolean {
  return (
    held.some(([start, end]) => start < nextSeq && nextSeq < end && end < Infinity) ||
    (silent === true && held.at(-1)?.[1] === nextSeq)
  );
}
