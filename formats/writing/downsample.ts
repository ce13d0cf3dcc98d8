import { type Frame, rangeOf } from "../../core/recording/frame.ts";
import { type Header, keyOf, perHeader, type Run } from "../../core/recording/header.ts";
import { deriveHeader } from "./derived-header.ts";

/** Periods are counted from 1970, so that those of two mats, or of two exports, line up. */
export function periodOf(timeUs: number, everyMs: number): number {
  return Math.floor(timeUs / (everyMs * 1000));
}

/** Picks each recording's first frame in each period. */
function firstInPeriod(everyMs: number): (run: Run) => Frame[] {
  const lastPeriods = new Map<string, number>();
  return ({ header, frames }) => {
    const key = keyOf(header.fields);
    return frames.filter(({ timeUs }) => {
      const period = periodOf(timeUs, everyMs);
      if (period === lastPeriods.get(key)) return false;
      lastPeriods.set(key, period);
      return true;
    });
  };
}

/** The frames keep their names, so each is a run of its own. */
export async function* downsampledFrames(runs: AsyncIterable<Run>, everyMs: number): AsyncGenerator<Run> {
  const pick = firstInPeriod(everyMs);
  for await (const run of runs) for (const frame of pick(run)) yield { header: run.header, frames: [frame] };
}

interface Numbering {
  readonly derivedHeaderOf: (header: Header) => Header;
  /** The end of the last run, in the source's numbers. */
  sourceEnd: number;
  nextSeq: number;
  afterGap: boolean;
}

/** Numbers the frames afresh, or those left out would read back as lost. A real gap skips one number. */
export async function* downsampledRecordings(runs: AsyncIterable<Run>, everyMs: number): AsyncGenerator<Run> {
  const pick = firstInPeriod(everyMs);
  const numberings = new Map<string, Numbering>();
  for await (const run of runs) {
    const key = keyOf(run.header.fields);
    const [start, end] = rangeOf(run.frames);
    const numbering = numberings.get(key) ?? {
      derivedHeaderOf: perHeader((header) => deriveHeader(header, { everyMs, firstSeq: start })),
      sourceEnd: start,
      nextSeq: 0,
      afterGap: false,
    };
    numberings.set(key, numbering);
    numbering.afterGap ||= start !== numbering.sourceEnd;
    numbering.sourceEnd = end;
    const picked = pick(run);
    if (picked.length === 0) continue;
    if (numbering.afterGap) numbering.nextSeq++;
    numbering.afterGap = false;
    const frames = picked.map((frame) => ({ ...frame, seq: numbering.nextSeq++ }));
    yield { header: numbering.derivedHeaderOf(run.header), frames };
  }
}
