import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type { Cells } from "../../core/recording/frame.ts";

export interface TimedCells {
  readonly cells: Cells;
  /** On the recording's own clock, which may jump. */
  readonly timeUs: number;
  /** Tells a recording that starts again from frames that share a time. */
  readonly seq?: number;
}

export interface Pace {
  /** 1 is as recorded, and Infinity is as fast as the reader takes them. */
  readonly speed: number;
  /** Takes the place of the recording's own times. */
  readonly rateHz?: number | undefined;
  /** Of the recording's time. */
  readonly durationMs?: number | undefined;
  /** Waits until the reader wants a frame, and says whether it had to. */
  readonly takeTurn?: ((signal: AbortSignal) => Promise<boolean>) | undefined;
}

/** Twice the slowest mat's period. A longer gap was an outage, and nobody wants to sit through it again. */
const LONGEST_GAP_US = 10_000_000;

/** For a recording that has shown no pace of its own, such as one frame in a loop: the usual 100 Hz. */
const DEFAULT_PERIOD_US = 10_000;

/** Gives each frame when it is due. None is skipped: a slow reader slows the play. */
export async function* playBack(
  frames: AsyncIterable<TimedCells> | Iterable<TimedCells>,
  { speed, rateHz, durationMs = Infinity, takeTurn }: Pace,
  signal: AbortSignal,
): AsyncGenerator<Cells> {
  let previous: TimedCells | undefined;
  let periodUs = rateHz ? 1e6 / rateHz : DEFAULT_PERIOD_US;
  let playedUs = 0;
  let dueMs: number | undefined;
  for await (const frame of frames) {
    const gapUs = previous ? ((rateHz ? undefined : recordedGapUs(previous, frame)) ?? periodUs) : 0;
    if (gapUs > 0) periodUs = gapUs;
    playedUs += gapUs;
    previous = frame;
    if (playedUs >= durationMs * 1000) return;
    dueMs = dueMs === undefined ? performance.now() : dueMs + gapUs / 1000 / speed;
    const earlyMs = dueMs - performance.now();
    // Even at full speed, signals and commands need their turn.
    await (earlyMs >= 1 ? sleep(earlyMs, undefined, { signal }) : nextTurn(undefined, { signal }));
    if (await takeTurn?.(signal)) dueMs = performance.now();
    yield frame.cells;
  }
}

/** Undefined across an outage, a step back, or the end of a loop. */
function recordedGapUs(previous: TimedCells, { timeUs, seq = Infinity }: TimedCells): number | undefined {
  const gapUs = timeUs - previous.timeUs;
  const startsAgain = gapUs < 0 || (gapUs === 0 && seq <= (previous.seq ?? -1));
  return startsAgain || gapUs > LONGEST_GAP_US ? undefined : gapUs;
}
