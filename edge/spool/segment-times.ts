/**
 * The latest that a segment's last frame can have been read, on this boot's monotonic clock. So an age that is
 * counted from it may be too low, and is never too high.
 *
 * - Within this boot, the monotonic clock is exact, and the wall clock is not asked.
 * - Each boot ended before the next began, so the time that later boots are seen to have run has passed for sure.
 * - The time between two boots counts only if both had a confirmed clock, and not one that was merely taken from a
 *   sink. Where confirmed anchors disagree, the ones that give the lowest age count.
 */
import { type ClockAnchor, offsetUsOf, steadyTimeOf } from "../../core/recording/clock.ts";
import type { Wanted } from "../../core/recording/source.ts";
import type { AgeMarks } from "./age-marks.ts";
import { anchorsOf, clockOf } from "./anchors.ts";
import type { Catalogue } from "./catalogue.ts";
import { readHeader, scanSegment } from "./segment-reader.ts";
import type { Segment, SpooledRecording } from "./spooled-recording.ts";

/** Holds the last commit of most mats. */
const TAIL_BYTES = 32 * 1024;

/** Segments that follow each other in one boot. */
interface Boot {
  readonly id: string;
  readonly firstUs: number;
  last: { readonly recording: SpooledRecording; readonly segment: Segment; readonly clock: ClockAnchor };
  lastUs: number;
  /** Of its confirmed anchors. */
  offsetsUs?: { least: number; most: number } | undefined;
  /** From its monotonic clock to this boot's. */
  shiftUs: number;
}

export class SegmentTimes {
  readonly #catalogue: Catalogue;
  readonly #marks: AgeMarks;
  readonly #lastUs = new WeakMap<Segment, number>();
  #known: { readonly under: ClockAnchor; readonly boots: Boot[] } | undefined;

  constructor(catalogue: Catalogue, marks: AgeMarks) {
    this.#catalogue = catalogue;
    this.#marks = marks;
  }

  /** For a segment that is no longer written. Undefined if it cannot be read. `now` is the anchor in use. */
  async endedByUs(
    recording: SpooledRecording,
    segment: Segment,
    now: ClockAnchor,
  ): Promise<number | undefined> {
    const clock = await clockOf(recording, segment);
    const lastUs = await this.#lastFrameUs(recording, segment);
    if (!clock || lastUs === undefined) return undefined;
    if (clock.boot === now.boot) return lastUs;
    if (this.#known?.under !== now) this.#known = { under: now, boots: await this.#bootsUnder(now) };
    const boot = this.#known.boots.find(
      ({ id, last }) => id === clock.boot && last.recording.ordinal >= recording.ordinal,
    );
    return boot && lastUs + boot.shiftUs;
  }

  async #bootsUnder(now: ClockAnchor): Promise<Boot[]> {
    const offsets = new Map<string, Boot["offsetsUs"]>();
    for (const anchor of [now, ...(await anchorsOf(this.#catalogue)).map((each) => each.anchor)]) {
      if (!anchor.confirmed || anchor.source === "sink") continue;
      const offsetUs = offsetUsOf(anchor);
      const { least, most } = offsets.get(anchor.boot) ?? { least: offsetUs, most: offsetUs };
      offsets.set(anchor.boot, { least: Math.min(least, offsetUs), most: Math.max(most, offsetUs) });
    }

    const boots = this.#listBoots();
    let reachedUs = -Infinity;
    for (const boot of boots) {
      const { recording, segment, clock } = boot.last;
      const lastUs = boot.id === now.boot ? undefined : await this.#lastFrameUs(recording, segment);
      boot.lastUs = lastUs ?? clock.monotonicUs;
      const own = offsets.get(boot.id);
      if (!own) continue;
      // A boot that is dated before the one that it followed is not believed.
      boot.offsetsUs = { least: own.least, most: Math.max(own.most, reachedUs - boot.firstUs) };
      reachedUs = boot.lastUs + boot.offsetsUs.most;
    }

    let nextBeganUs = now.monotonicUs;
    let ownOffsetUs = offsets.get(now.boot)?.least;
    for (const boot of boots.toReversed()) {
      const { id, firstUs, last, lastUs, offsetsUs } = boot;
      if (id !== now.boot) {
        const byWallUs = offsetsUs && ownOffsetUs !== undefined ? offsetsUs.most - ownOffsetUs : Infinity;
        const endedByUs = Math.min(nextBeganUs, this.#marks.endedByUs(last.recording));
        boot.shiftUs = Math.min(endedByUs - lastUs, byWallUs);
        ownOffsetUs ??= offsetsUs && offsetsUs.least - boot.shiftUs;
      }
      nextBeganUs = Math.min(nextBeganUs, firstUs + boot.shiftUs);
    }
    return boots;
  }

  #listBoots(): Boot[] {
    const boots: Boot[] = [];
    for (const recording of this.#catalogue.recordings) {
      for (const segment of recording.segments) {
        const { clock } = segment;
        if (!clock) continue;
        const [boot, last] = [boots.at(-1), { recording, segment, clock }];
        if (boot?.id === clock.boot) boot.last = last;
        else boots.push({ id: clock.boot, firstUs: clock.monotonicUs, last, lastUs: 0, shiftUs: 0 });
      }
    }
    return boots;
  }

  /** On its own boot's monotonic clock. */
  async #lastFrameUs(recording: SpooledRecording, segment: Segment): Promise<number | undefined> {
    const lastUs =
      this.#lastUs.get(segment) ?? (await readLastFrameUs(recording, segment).catch(() => undefined));
    if (lastUs !== undefined && !segment.busy) this.#lastUs.set(segment, lastUs);
    return lastUs;
  }
}

/** A scan finds its footing anywhere in a file, as it does after damage, so only the end is read. */
async function readLastFrameUs(recording: SpooledRecording, segment: Segment): Promise<number | undefined> {
  const header = await readHeader(recording, segment);
  if (!header) return undefined;
  let lastUs: number | undefined;
  const wanted: Wanted = ({ latestUs }) => {
    lastUs = steadyTimeOf(latestUs, header.fields.clock);
    return false;
  };
  for (let tailBytes = TAIL_BYTES; ; tailBytes *= 8) {
    const offset = Math.max(0, segment.bytes - tailBytes);
    // A copy, so that a read error here does not count towards giving the segment's sectors up.
    for await (const _ of scanSegment(recording, { ...segment }, { resume: { offset, header }, wanted }));
    if (lastUs !== undefined || offset === 0) return lastUs;
  }
}
