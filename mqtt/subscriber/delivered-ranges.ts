/**
 * What a subscriber has been told of one recording.
 *
 * Invariants: no frame is given twice, and between the lowest and the highest seq that has come, each is
 * given or lies in a gap. Without `late`, frames are given in rising order.
 */
import { intersect, type Range, type Ranges, subtract, union } from "../../core/ranges.ts";

/** Past this many holes, the oldest is closed. Its frames were reported as a gap, and stay one. */
const MAX_RANGES = 256;

export class DeliveredRanges {
  readonly #late: boolean;
  #given: Ranges = [];
  #lost: Ranges = [];
  /** Each seq in it is given or marked. */
  #span: Range | undefined;

  /** With `late`, frames may fill earlier gaps. */
  constructor(late: boolean) {
    this.#late = late;
  }

  /** Of frames that have come: those to give, and the gaps that their coming shows. */
  give(range: Range): { fresh: Ranges; missed: Ranges } {
    const fresh = subtract([range], this.#late ? this.#given : [[0, this.#span?.[1] ?? 0]]);
    this.#given = bounded(union(this.#given, fresh));
    return { fresh, missed: fresh.length > 0 ? this.#stretchTo(range) : [] };
  }

  /** Of frames that have come and cannot be given: those that no gap covers yet, and the gaps beside them. */
  skip(range: Range): { fresh: Ranges; missed: Ranges } {
    const [start, end] = this.#span ?? [0, 0];
    const fresh = subtract([range], union([[this.#late ? start : 0, end]], this.#lost));
    // Frames that were declared lost have still come, so they widen the span.
    return { fresh, missed: this.#late || range[1] > end ? this.#stretchTo(range) : [] };
  }

  /** The part of a declared loss that is news. Without `late`, what came before the first frame is none. */
  lose(range: Range): Ranges {
    const followed: Range = [this.#late ? 0 : (this.#span?.[0] ?? Infinity), Infinity];
    const fresh = subtract(intersect([range], [followed]), union(this.#given, this.#lost));
    this.#lost = union(this.#lost, fresh).slice(-MAX_RANGES);
    return fresh;
  }

  #stretchTo(range: Range): Ranges {
    const before = this.#span ?? range;
    this.#span = [Math.min(before[0], range[0]), Math.max(before[1], range[1])];
    return subtract([this.#span], union([before, range], this.#lost));
  }
}

function bounded(ranges: Ranges): Ranges {
  const last = ranges.at(-MAX_RANGES);
  return last ? union([[ranges[0]?.[0] ?? 0, last[1]]], ranges) : ranges;
}
