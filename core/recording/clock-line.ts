import { countWhile } from "../binary-search.ts";
import { type ClockAnchor, MAX_DRIFT, offsetUsOf, SINK_AGREES_US, type TimeSource } from "./clock.ts";

/** Offsets this close are two readings of one clock setting, and call for no correction. */
const SAME_OFFSET_US = 3000;

/** Two clocks that a sink has agreed with may be twice its allowance apart. */
export const SAME_LINE_US = 2 * SINK_AGREES_US + 1_000_000;

/** Anchors of one boot that tell the same time, but for drift and a few seconds. */
export class ClockLine {
  /** An earlier, unconfirmed reading of the machine's clock that told this time too. */
  readonly foretoldBy: ClockAnchor | undefined;
  /** Oldest first, and never empty. */
  readonly #anchors: ClockAnchor[] = [];
  readonly #sources = new Set<string | undefined>();
  #knots: readonly ClockAnchor[] | undefined;

  constructor(first: ClockAnchor, earlierReadings: readonly ClockAnchor[] = []) {
    this.add(first);
    this.foretoldBy = earlierReadings.find((reading) => agree(reading, first, SAME_LINE_US));
  }

  get first(): ClockAnchor {
    return this.#anchors[0] as ClockAnchor;
  }

  get last(): ClockAnchor {
    return this.#anchors.at(-1) as ClockAnchor;
  }

  get spanUs(): number {
    return this.last.monotonicUs - this.first.monotonicUs;
  }

  /** Nothing but one anchor speaks for it. */
  get isLone(): boolean {
    return this.#anchors.length === 1 && !this.foretoldBy;
  }

  has(source: TimeSource): boolean {
    return this.#sources.has(source);
  }

  hasOnly(...sources: TimeSource[]): boolean {
    return sources.filter((source) => this.has(source)).length === this.#sources.size;
  }

  /** Whether a later anchor goes on with it. A sink that overrode the machine's clock is let off less. */
  fits(anchor: ClockAnchor): boolean {
    const isMixed = (anchor.source === "sink") !== this.hasOnly("sink");
    return agree(this.last, anchor, isMixed ? SINK_AGREES_US + SAME_OFFSET_US : SAME_LINE_US);
  }

  add(anchor: ClockAnchor): void {
    this.#anchors.push(anchor);
    this.#sources.add(anchor.source);
    this.#knots = undefined;
  }

  /** Linear between anchors, which spreads drift over the time it built up in; constant outside them. */
  trueTimeOf(steadyUs: number, stampedUnder: ClockAnchor): number {
    this.#knots ??= withoutSteps(this.#anchors);
    const at = countWhile(this.#knots, ({ monotonicUs }) => monotonicUs <= steadyUs);
    const before = this.#knots[at - 1];
    const after = this.#knots[at];
    if (!before || !after) return steadyUs + offsetUsUnder((before ?? after) as ClockAnchor, stampedUnder);
    const beforeUs = offsetUsUnder(before, stampedUnder);
    const share = (steadyUs - before.monotonicUs) / (after.monotonicUs - before.monotonicUs);
    return steadyUs + beforeUs + Math.round(share * (offsetUsUnder(after, stampedUnder) - beforeUs));
  }
}

export function distanceUs(a: ClockAnchor, b: ClockAnchor): number {
  return Math.abs(offsetUsOf(a) - offsetUsOf(b));
}

/** Whether drift and `allowedUs` explain the difference. */
export function agree(a: ClockAnchor, b: ClockAnchor, allowedUs: number): boolean {
  return distanceUs(a, b) <= allowedUs + MAX_DRIFT * Math.abs(a.monotonicUs - b.monotonicUs);
}

function offsetUsUnder(anchor: ClockAnchor, stampedUnder: ClockAnchor): number {
  return offsetUsOf(distanceUs(anchor, stampedUnder) <= SAME_OFFSET_US ? stampedUnder : anchor);
}

/** A small step refines the time, so the anchors before it give way until drift explains the difference. */
function withoutSteps(anchors: readonly ClockAnchor[]): ClockAnchor[] {
  const kept: ClockAnchor[] = [];
  for (const anchor of anchors.toReversed()) {
    if (agree(anchor, kept.at(-1) ?? anchor, SAME_OFFSET_US)) kept.push(anchor);
  }
  return kept.reverse();
}
