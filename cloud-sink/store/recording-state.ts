/** What a store knows of a recording, and the sets of frames that follow from that. */

import { type Ranges, subtract, union } from "../../core/ranges.ts";
import type { Size } from "../../core/recording/frame.ts";

export interface RecordingState {
  /** Unknown while only losses have come. */
  readonly size: Size | undefined;
  /** Exactly the ranges of the recording's batches. */
  readonly stored: Ranges;
  /** Stored frames that came before their header, by its id. They are not acknowledged yet. */
  readonly awaitingHeader: Readonly<Record<string, Ranges>>;
  /** Frames that were stored, and have been removed for their age. */
  readonly expired: Ranges;
  /** Those of `expired` whose partial summaries have gone too. */
  readonly forgotten: Ranges;
}

export const NEW_RECORDING: RecordingState = {
  size: undefined,
  stored: [],
  awaitingHeader: {},
  expired: [],
  forgotten: [],
};

/** Frames count only with their header, so a gateway that lets them go can let that go too. */
export function acknowledgedIn({ stored, expired, awaitingHeader }: RecordingState): Ranges {
  return subtract(union(stored, expired), union(...Object.values(awaitingHeader)));
}

/** Once the batches of these frames have been taken out, so that nothing acknowledges them. */
export function withoutFrames(state: RecordingState, removed: Ranges): RecordingState {
  if (removed.length === 0) return state;
  const awaiting = Object.entries(state.awaitingHeader)
    .map(([id, ranges]) => [id, subtract(ranges, removed)] as const)
    .filter(([, ranges]) => ranges.length > 0);
  return { ...state, stored: subtract(state.stored, removed), awaitingHeader: Object.fromEntries(awaiting) };
}

/** The frames that a summary can still count. */
export function summarisedIn({ stored, expired, forgotten }: RecordingState): Ranges {
  return union(stored, subtract(expired, forgotten));
}
