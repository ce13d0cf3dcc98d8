/** Which stretch of time the page shows. Its ends are round, so that viewers share the server's cached answers. */
import type { ExtentAnswer, ServerAnswer } from "../../api/answers.ts";
import type { TimeWindow } from "../data/api.ts";
import type { View } from "../data/view.ts";
import { timeUsOf } from "../formatting.ts";

export const PRESET_SPANS_S = [60, 600, 3600, 12 * 3600, 48 * 3600];

/** A gateway has a mat to read, so it goes through two days only when asked. */
const LONGEST_DEFAULT_S = { sink: 48 * 3600, gateway: 600 };

/** A window that follows a mat moves on by this share of its length at a time. */
const MOVES = 20;
const SHORTEST_MOVE_US = 10e6;

/** The extent is asked for only now and then. A mat whose last frame is older than this has stopped. */
const FRESH_US = 120e6;

export interface ShownWindow extends TimeWindow {
  readonly spanS: number;
  /** The time of the newest frame, as far as is known. */
  readonly newestUs: number;
}

export function shownWindowOf(
  view: View,
  extent: ExtentAnswer,
  nowUs: number,
  { isUploaded, role }: { isUploaded: boolean; role: ServerAnswer["role"] },
): ShownWindow {
  const firstUs = extent.from ? timeUsOf(extent.from) : nowUs;
  const lastUs = extent.to ? timeUsOf(extent.to) : nowUs;
  const isFresh = !isUploaded && nowUs - lastUs < FRESH_US;
  const newestUs = isFresh ? Math.max(nowUs, lastUs) : lastUs;
  const heldS = Math.ceil((newestUs - firstUs + 1) / 1e4) / 100;
  const fitting = isFresh ? PRESET_SPANS_S.find((spanS) => spanS >= heldS) : heldS;
  const spanS = view.span ?? Math.min(LONGEST_DEFAULT_S[role], fitting ?? Infinity);
  const spanUs = Math.round(spanS * 1e6);
  const moveUs = isFresh ? Math.max(spanUs / MOVES, Math.min(spanUs / 4, SHORTEST_MOVE_US)) : 1;
  const ending = (timeUs: number): number => Math.round(Math.ceil((timeUs + 1) / moveUs) * moveUs);
  // A recording that fills the window starts at its edge.
  const followingUs = !isFresh && heldS === spanS ? firstUs + spanUs : ending(newestUs);
  const toUs = view.end ?? followingUs;
  return { fromUs: toUs - spanUs, toUs, spanS, newestUs };
}

/** Longer windows cost more and change less. */
export function refreshMsFor({ fromUs, toUs }: TimeWindow, leastMs: number): number {
  return Math.min(60_000, Math.max(leastMs, Math.round((toUs - fromUs) / 1000 / 600)));
}
