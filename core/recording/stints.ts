/**
 * Puts the frames of recordings that overlap in time in order, where one pauses while another goes on: a gateway may
 * stay on while its mat is plugged into a spare. Recordings that run at the same time stay one after the other.
 */
import { intervalLimitUs } from "../summary/interval-limit.ts";
import type { TrueTimes } from "./clock-correction.ts";
import type { Entry, Outline } from "./source.ts";

/** Each is read at once, and holds a page of its index and a batch. */
const MAX_OPEN = 16;

/** Entries with no pause in them. One that has no frames has no time, and goes with whatever is being read. */
interface Piece {
  readonly entry: Entry;
  readonly startUs?: number;
  /** Undefined for the first frames. */
  readonly followsPause?: boolean | undefined;
}

interface Paused {
  readonly outline: Outline;
  readonly pieces: AsyncIterator<Piece>;
  readonly next: Piece;
}

/** `outlines` are of one device, in the order they were recorded. */
export async function* inStints(
  outlines: readonly Outline[],
  entriesOf: (outline: Outline) => AsyncIterable<Entry>,
  times: TrueTimes,
): AsyncGenerator<Entry> {
  const paused: Paused[] = [];
  let at = 0;
  const startsBefore = (timeUs: number, outline: Outline | undefined): boolean =>
    (outline?.span?.earliestUs ?? Infinity) < timeUs;
  while (at < outlines.length || paused.length > 0) {
    const coming = outlines[at];
    const [earliest] = paused.sort((a, b) => (a.next.startUs ?? 0) - (b.next.startUs ?? 0));
    const resumes =
      earliest &&
      !(coming && mayGoBetween(coming, paused) && startsBefore(earliest.next.startUs ?? 0, coming));
    const outline = resumes ? earliest.outline : (outlines[at++] as Outline);
    if (!resumes && paused.length === 0 && !overlapsNext(outline, outlines[at])) {
      yield* entriesOf(outline);
      continue;
    }
    const pieces = resumes ? earliest.pieces : piecesOf(entriesOf(outline), times);
    if (resumes) yield (paused.shift() as Paused).next.entry;
    for (let step = await pieces.next(); !step.done; step = await pieces.next()) {
      // An outline's span is rough, so one that may go between others waits for its turn by its first frame.
      const waits = step.value.followsPause ?? (step.value.startUs !== undefined && paused.length > 0);
      if (waits && paused.length < MAX_OPEN) {
        paused.push({ outline, pieces, next: step.value });
        break;
      }
      yield step.value.entry;
    }
  }
}

function overlapsNext({ span }: Outline, next: Outline | undefined): boolean {
  return (next?.span?.earliestUs ?? Infinity) < (span?.latestUs ?? -Infinity);
}

/** A file's sensors stay whole, and a recording never comes before the end of the one that it follows. */
function mayGoBetween({ header }: Outline, paused: readonly Paused[]): boolean {
  return paused.every(
    ({ outline }) => outline.header?.fields.clock && outline.recording !== header?.fields.follows,
  );
}

async function* piecesOf(entries: AsyncIterable<Entry>, times: TrueTimes): AsyncGenerator<Piece> {
  let lastUs: number | undefined;
  let intervalUs: number | undefined;
  for await (const entry of entries) {
    if (entry.kind !== "frames") {
      yield { entry };
      continue;
    }
    const starts: (Omit<Piece, "entry"> & { index: number })[] = [];
    for (const [index, { timeUs }] of times.framesOf(entry).entries()) {
      const sinceUs = lastUs === undefined ? undefined : timeUs - lastUs;
      const followsPause = sinceUs === undefined ? undefined : sinceUs > intervalLimitUs(intervalUs);
      if (followsPause || index === 0) starts.push({ index, startUs: timeUs, followsPause });
      [lastUs, intervalUs] = [timeUs, sinceUs];
    }
    for (const [place, { index, ...timing }] of starts.entries())
      yield { entry: { ...entry, frames: entry.frames.slice(index, starts[place + 1]?.index) }, ...timing };
  }
}
