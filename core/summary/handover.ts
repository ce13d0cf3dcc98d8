/** How a sleeper's timers get from one recording into the one that follows it. */
import type { TrueTimes } from "../recording/clock-correction.ts";
import { sameSize } from "../recording/frame.ts";
import { FORMAT, makeHeader } from "../recording/header.ts";
import type { Activity, Timers } from "./activity.ts";
import type { FrameMeasurer } from "./frame-measurer.ts";
import type { End } from "./partial.ts";

/** In a longer pause, a person may have been turned and turned back. */
const LONGEST_PAUSE_US = 1800e6;

/** An unconfirmed clock that shows a longer pause is more likely wrong than the same load is to be back. */
const LONGEST_CREDIBLE_US = 7 * 86_400e6;

/** When a frame was read. */
export interface Instant {
  readonly boot: string | undefined;
  readonly steadyUs: number;
  readonly trueUs: number;
  readonly confirmed: boolean;
}

/** What a recording leaves if it ends under a sleeper. */
export interface Handover {
  readonly measurer: FrameMeasurer;
  readonly timers: Timers;
  /** Of its last frame. */
  readonly at: Instant;
}

export function instantOf(
  { fields: { device, recording, rows, cols, timeConfirmed = false } }: FrameMeasurer,
  { timeUs, clock }: Pick<End, "timeUs" | "clock">,
  times: TrueTimes,
): Instant {
  const stamped = makeHeader({ format: FORMAT, device, recording, rows, cols, clock, timeConfirmed });
  return {
    boot: clock?.boot,
    steadyUs: timeUs,
    trueUs: times.under(device, clock)(timeUs),
    confirmed: times.headerOf(stamped).fields.timeConfirmed === true,
  };
}

/** Offers the timers to the activity of a recording whose first frame was read at `first`, if they fit it. */
export function handOver(handover: Handover, activity: Activity, later: FrameMeasurer, first: Instant): void {
  const { measurer: earlier, timers } = handover;
  if (!isRestartOf(earlier, later)) return;
  // Which zones are pressed depends on the threshold, and the posture does not.
  const sameThreshold = earlier.threshold === later.threshold;
  activity.offer(sameThreshold ? timers : { ...timers, pressed: [], pressureHeld: false });
  activity.placeOffer(endBefore(handover, first));
}

/** The earlier recording's last frame in the steady time of `first`. Undefined if it is too long before. */
export function endBefore({ at: last }: Handover, first: Instant): number | undefined {
  const pauseUs = pauseUsBetween(last, first);
  return pauseUs <= LONGEST_PAUSE_US ? first.steadyUs - pauseUs : undefined;
}

/** 0 if the clocks cannot tell, as after a power cut and before NTP has answered. */
function pauseUsBetween(last: Instant, first: Instant): number {
  const steadyUs = first.steadyUs - last.steadyUs;
  if (last.boot !== undefined && last.boot === first.boot && steadyUs >= 0) return steadyUs;
  const trueUs = first.trueUs - last.trueUs;
  const isCredible = (last.confirmed && first.confirmed) || trueUs <= LONGEST_CREDIBLE_US;
  return isCredible ? Math.max(0, trueUs) : 0;
}

function isRestartOf(earlier: FrameMeasurer, later: FrameMeasurer): boolean {
  const calibrationOf = ({ fields }: FrameMeasurer): string =>
    JSON.stringify(fields.calibrationConfiguration ?? {});
  return (
    later.fields.follows === earlier.fields.recording &&
    later.fields.device === earlier.fields.device &&
    sameSize(earlier, later) &&
    calibrationOf(earlier) === calibrationOf(later)
  );
}
