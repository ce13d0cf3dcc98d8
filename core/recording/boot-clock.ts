/**
 * Decides which anchors of one boot to believe. The result depends on the set of anchors, never on their order.
 *
 * Confirmed anchors that agree form a line. Nearly every boot has one, which times all of its frames. Of several,
 * those that the evidence speaks against are overruled, and their frames are timed by a line that stands.
 * Two lines both stand if nothing shows which is wrong, since moving either might move right times.
 */
import { countWhile } from "../binary-search.ts";
import { type ClockAnchor, offsetUsOf, RENEW_US } from "./clock.ts";
import { agree, ClockLine, distanceUs, SAME_LINE_US } from "./clock-line.ts";
import type { FrameIndex } from "./frame.ts";

/** A time that has been confirmed for this long is no passing fault. */
const SETTLED_US = 24 * RENEW_US;

/** An anchor is compared with this many lines or readings, so that any number of wild ones costs linear time. */
const LOOK_BACK = 32;

interface Verdict {
  /** Oldest first, and never empty. */
  readonly standing: readonly ClockLine[];
  /** Of the anchors on those lines. */
  readonly lineByAnchor: ReadonlyMap<ClockAnchor, ClockLine>;
}

export class BootClock {
  readonly #given: readonly ClockAnchor[];
  #sorted: readonly ClockAnchor[] | undefined;
  #verdict: Verdict | undefined;
  #widened: { readonly by: ClockAnchor; readonly boot: BootClock } | undefined;

  /** At least one. Nothing is worked out until it is asked for. */
  constructor(anchors: readonly ClockAnchor[]) {
    this.#given = anchors;
  }

  /** A header may have come after the anchors were listed. */
  including(own: ClockAnchor): BootClock {
    if (this.#find(own)) return this;
    if (!this.#widened || compare(this.#widened.by, own) !== 0)
      this.#widened = { by: own, boot: new BootClock([...this.#anchors, own]) };
    return this.#widened.boot;
  }

  /** The line that times the frames stamped under `own`. */
  lineOf(own: ClockAnchor): ClockLine {
    const { standing, lineByAnchor } = this.#judged;
    if (standing.length === 1) return standing[0] as ClockLine;
    const at = this.#inForceAt(own.monotonicUs);
    // An unconfirmed reading belongs with the confirmation that follows it.
    const next = standing[at + 1];
    const foretold = next && !own.confirmed && agree(own, next.first, SAME_LINE_US) ? next : undefined;
    return lineByAnchor.get(this.#find(own) ?? own) ?? foretold ?? (standing[at] as ClockLine);
  }

  /** For a frame whose anchor is not known, in a recording that has `sibling`. A lone anchor may have no frames. */
  likeliestAt(steadyUs: number, sibling: ClockAnchor): ClockLine {
    const inForce = this.#judged.standing[this.#inForceAt(steadyUs)] as ClockLine;
    return inForce.isLone && steadyUs >= sibling.monotonicUs ? this.lineOf(sibling) : inForce;
  }

  /** Every line that frames of these steady times may be on, in a recording that has `sibling`. */
  possibleFor(span: Pick<FrameIndex, "earliestUs" | "latestUs">, sibling: ClockAnchor): readonly ClockLine[] {
    const { standing } = this.#judged;
    if (standing.length === 1) return standing;
    const near = standing.filter((line, at) => {
      const fromUs = at === 0 ? -Infinity : (line.foretoldBy ?? line.first).monotonicUs;
      const toUs = Math.max(line.last.monotonicUs, standing[at + 1]?.first.monotonicUs ?? Infinity);
      return fromUs - RENEW_US <= span.latestUs && span.earliestUs <= toUs + SETTLED_US;
    });
    return [...near, this.likeliestAt(span.latestUs, sibling)];
  }

  get #anchors(): readonly ClockAnchor[] {
    this.#sorted ??= this.#given
      .toSorted(compare)
      .filter((anchor, at, all) => at === 0 || compare(all[at - 1] as ClockAnchor, anchor) !== 0);
    return this.#sorted;
  }

  get #judged(): Verdict {
    this.#verdict ??= judge(this.#anchors);
    return this.#verdict;
  }

  #find(own: ClockAnchor): ClockAnchor | undefined {
    const found = this.#anchors[countWhile(this.#anchors, (anchor) => compare(anchor, own) < 0)];
    return found && compare(found, own) === 0 ? found : undefined;
  }

  #inForceAt(steadyUs: number): number {
    return Math.max(0, countWhile(this.#judged.standing, ({ first }) => first.monotonicUs <= steadyUs) - 1);
  }
}

/** By what a sink's store takes for an anchor's key. */
function compare(a: ClockAnchor, b: ClockAnchor): number {
  return a.monotonicUs - b.monotonicUs || Number(a.confirmed) - Number(b.confirmed) || a.wallUs - b.wallUs;
}

function judge(anchors: readonly ClockAnchor[]): Verdict {
  const lineByAnchor = sortIntoLines(anchors);
  if (lineByAnchor.size === 0) {
    const latest = anchors.findLast(({ source }) => source !== "none") ?? (anchors.at(-1) as ClockAnchor);
    return { standing: [new ClockLine(latest)], lineByAnchor };
  }
  const lines = [...new Set(lineByAnchor.values())];
  const standing = withoutUpstarts(withoutPreNtp(withoutExcursions(withoutSinksWord(lines))));
  const stands = new Set(standing);
  for (const [anchor, line] of lineByAnchor) if (!stands.has(line)) lineByAnchor.delete(anchor);
  return { standing, lineByAnchor };
}

function sortIntoLines(anchors: readonly ClockAnchor[]): Map<ClockAnchor, ClockLine> {
  const lineByAnchor = new Map<ClockAnchor, ClockLine>();
  const readings: ClockAnchor[] = [];
  let recent: ClockLine[] = [];
  for (const anchor of anchors) {
    if (!anchor.confirmed) {
      if (readings.push(anchor) > LOOK_BACK) readings.shift();
      continue;
    }
    const [nearest] = recent
      .filter((line) => line.fits(anchor))
      .sort((a, b) => distanceUs(a.last, anchor) - distanceUs(b.last, anchor));
    nearest?.add(anchor);
    const line = nearest ?? new ClockLine(anchor, readings);
    lineByAnchor.set(anchor, line);
    if (recent[0] !== line) recent = [line, ...recent.filter((other) => other !== line)].slice(0, LOOK_BACK);
  }
  return lineByAnchor;
}

/** A sink's word alone gives way to NTP, and to a time that the machine had first and a sink has agreed with. */
function withoutSinksWord(lines: readonly ClockLine[]): ClockLine[] {
  const hasNtp = lines.some((line) => line.has("ntp"));
  const ownSinceUs = lines
    .filter((line) => line.has("system"))
    .reduce((sinceUs, line) => Math.min(sinceUs, (line.foretoldBy ?? line.first).monotonicUs), Infinity);
  return lines.filter((line) => !(line.hasOnly("sink") && (hasNtp || ownSinceUs < line.first.monotonicUs)));
}

/** A clock that came back to an earlier line was wrong in between, unless that was most of a long time. */
function withoutExcursions(lines: readonly ClockLine[]): ClockLine[] {
  let outer: ClockLine | undefined;
  return lines.filter((line) => {
    if (outer && line.last.monotonicUs < outer.last.monotonicUs)
      return line.spanUs >= Math.max(SETTLED_US, outer.spanUs / 2);
    outer = line;
    return true;
  });
}

/** A gateway and its sink can be wrong together. One NTP anchor does not prove that, but a renewed one does. */
function withoutPreNtp(lines: readonly ClockLine[]): readonly ClockLine[] {
  const hasLastingNtp = lines.some((line) => line.has("ntp") && line.spanUs >= RENEW_US);
  return hasLastingNtp ? lines.filter((line) => !line.hasOnly("system", "sink")) : lines;
}

/** The monotonic clock carries a line on, until a later one has lasted as long as it did. */
function withoutUpstarts(lines: readonly ClockLine[]): ClockLine[] {
  const standing: ClockLine[] = [];
  for (const line of lines) {
    const earlier = standing.at(-1);
    if (!earlier || !givesWay(line, earlier)) standing.push(line);
  }
  return standing;
}

function givesWay(line: ClockLine, earlier: ClockLine): boolean {
  const heldUs = Math.max(earlier.spanUs, line.first.monotonicUs - earlier.first.monotonicUs);
  if (!earlier.isLone) return line.spanUs < Math.min(heldUs, SETTLED_US);
  // One against one, either may be the stray. Only to keep frames in order is the one that held for hours preferred.
  return line.isLone && heldUs >= 2 * RENEW_US && offsetUsOf(line.first) < offsetUsOf(earlier.last);
}
