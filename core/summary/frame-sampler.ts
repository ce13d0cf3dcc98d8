/**
 * Takes one page of a window's frames. A client asks for the next from just after the last frame's time, so a page
 * must leave no earlier frame behind: it ends where another recording has a frame, however the recordings overlap.
 */
import type { TimeSpan } from "../recording/clock-correction.ts";
import type { Frame } from "../recording/frame.ts";
import type { Header, Run } from "../recording/header.ts";
import type { Overlaps, RecordingSearch } from "./recording-search.ts";

export interface Sampling {
  readonly fromUs: number;
  readonly toUs: number;
  /** At most one frame is taken from each stretch this long. With 1, every frame is, even two of the same time. */
  readonly stepUs: number;
  /** Asked after each frame. */
  isEnough(run: Run): boolean;
}

/** Frames of one recording, in order, with gaps in seq wherever the step passes over some. */
export interface Sample extends Run {
  /** Recordings with a frame that this page lacks and the next will too, since it has the very time of one here. */
  readonly passedOver: string[];
}

/** The recordings that may have wanted frames, in the order they were recorded. */
type Near = (overlaps: Overlaps) => Iterable<RecordingSearch>;

interface Start {
  readonly recording: RecordingSearch;
  /** The one that has the frame, so that it need not be decoded again. */
  readonly run: Run;
  readonly frame: Frame;
}

interface Page {
  readonly header: Header;
  frames: Frame[];
  readonly passedOver: { recording: string; timeUs: number }[];
}

export async function sampleFrames(near: Near, sampling: Sampling): Promise<Sample | undefined> {
  const sampler = new FrameSampler(near, sampling);
  const start = await sampler.findStart();
  if (!start) return undefined;
  const page = await sampler.take(start);
  await sampler.endBeforeOthers(page, start.recording);
  const lastUs = page.frames.at(-1)?.timeUs ?? -Infinity;
  const passedOver = page.passedOver.filter(({ timeUs }) => timeUs <= lastUs);
  return { ...page, passedOver: [...new Set(passedOver.map(({ recording }) => recording))] };
}

class FrameSampler {
  readonly #near: Near;
  readonly #sampling: Sampling;
  readonly #takesAll: boolean;

  constructor(near: Near, sampling: Sampling) {
    this.#near = near;
    this.#sampling = sampling;
    this.#takesAll = sampling.stepUs <= 1;
  }

  /** A frame of the earliest step that has any. The earlier recording wins a tie, so a replay keeps to one. */
  async findStart(): Promise<Start | undefined> {
    const { fromUs, toUs } = this.#sampling;
    let start: Start | undefined;
    let beforeUs = toUs;
    const overlaps: Overlaps = (span) => reaches(span, fromUs, beforeUs);
    for (const recording of this.#near(overlaps)) {
      for await (const run of recording.runs(overlaps)) {
        for (const frame of run.frames) {
          if (frame.timeUs < fromUs || frame.timeUs >= beforeUs) continue;
          start = { recording, run, frame };
          beforeUs = this.#stepStartOf(frame.timeUs);
        }
        if (start?.recording === recording && !recording.outline.timesMayFall) break;
      }
    }
    return start;
  }

  async take(start: Start): Promise<Page> {
    const { toUs, stepUs, isEnough } = this.#sampling;
    const page: Page = { header: start.run.header, frames: [], passedOver: [] };
    let dueUs = start.frame.timeUs;
    let nextSeq = start.frame.seq;
    let isFull = false;
    const runs = async function* (): AsyncGenerator<Run> {
      yield start.run;
      yield* start.recording.runs((span) => reaches(span, dueUs, toUs), nextSeq);
    };
    for await (const { frames } of runs()) {
      for (const frame of frames) {
        const { seq, timeUs } = frame;
        if (seq < nextSeq) continue;
        nextSeq = seq + 1;
        if (timeUs >= toUs) return page;
        if (timeUs < dueUs) continue;
        if (isFull) return timeUs === dueUs ? endBeforeTie(page, frame) : page;
        // A copy, or each frame would keep its whole batch in memory.
        page.frames.push({ ...frame, cells: frame.cells.slice() });
        dueUs = this.#takesAll ? timeUs : this.#stepStartOf(timeUs) + stepUs;
        isFull = dueUs >= toUs || isEnough(page);
        if (isFull && !this.#takesAll) return page;
      }
    }
    return page;
  }

  /** Cuts the page before the first step that it lacks and that some recording has. */
  async endBeforeOthers(page: Page, own: RecordingSearch): Promise<void> {
    const { toUs, stepUs } = this.#sampling;
    // An earlier frame can only have come just now, and must not leave the page empty, which would say that all is read.
    const fromUs = this.#stepStartOf(page.frames[0]?.timeUs ?? toUs);
    const steps = new Set(page.frames.map(({ timeUs }) => this.#stepStartOf(timeUs)));
    const seqs = new Set(page.frames.map(({ seq }) => seq));
    let endUs = Math.min(toUs, this.#stepStartOf(page.frames.at(-1)?.timeUs ?? fromUs) + stepUs);
    const overlaps: Overlaps = (span) => {
      if (!reaches(span, fromUs, endUs)) return false;
      let step = this.#stepStartOf(Math.max(fromUs, span.earliestUs));
      while (!this.#takesAll && steps.has(step)) step += stepUs;
      return step <= span.latestUs && step < endUs;
    };
    for (const other of this.#near(overlaps)) {
      const { recording, timesMayFall } = other.outline;
      if (other === own && !timesMayFall) continue;
      for await (const { frames } of other.runs(overlaps)) {
        for (const { seq, timeUs } of frames) {
          if (timeUs < fromUs || timeUs >= endUs || (other === own && seqs.has(seq))) continue;
          if (!steps.has(this.#stepStartOf(timeUs))) endUs = this.#stepStartOf(timeUs);
          else if (this.#takesAll) notePassedOver(page, recording, timeUs);
        }
      }
    }
    page.frames = page.frames.filter(({ timeUs }) => timeUs < endUs);
  }

  #stepStartOf(timeUs: number): number {
    const { fromUs, stepUs } = this.#sampling;
    return this.#takesAll ? timeUs : fromUs + Math.floor((timeUs - fromUs) / stepUs) * stepUs;
  }
}

/** The page is full, and the next frame has the time of its last. They all go to the next page, if that has room. */
function endBeforeTie(page: Page, { timeUs }: Frame): Page {
  const earlier = page.frames.filter((frame) => frame.timeUs < timeUs);
  if (earlier.length > 0) page.frames = earlier;
  else notePassedOver(page, page.header.fields.recording, timeUs);
  return page;
}

/** Only the earliest of each recording is kept, which is all that a later cut of the page needs. */
function notePassedOver({ passedOver }: Page, recording: string, timeUs: number): void {
  if (!passedOver.some((other) => other.recording === recording && other.timeUs <= timeUs))
    passedOver.push({ recording, timeUs });
}

function reaches({ earliestUs, latestUs }: TimeSpan, fromUs: number, toUs: number): boolean {
  return latestUs >= fromUs && earliestUs < toUs && fromUs < toUs;
}
