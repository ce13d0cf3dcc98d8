import { createHash } from "node:crypto";
import { covers, intersect, type Ranges } from "../../core/ranges.ts";
import { type Frame, sliceFrames } from "../../core/recording/frame.ts";
import type { Run } from "../../core/recording/header.ts";
import type { Loss } from "../../core/recording/loss.ts";
import type { Receipt } from "../../core/wire/messages.ts";

/** An imported recording turned out not to be the one that the sink holds under its id. */
export interface Fork {
  readonly from: string;
  /** Comes from the first frame that differs, so the same file takes the same turn each time. */
  readonly to: string;
}

/**
 * The id of an imported recording comes from its start, so the sink may hold another under it. Its frames
 * therefore wait until those that the sink held have been found equal. The sink refuses any that are not.
 */
export class ImportComparison {
  /** By the sink, before any frame of this one. */
  #held: Ranges | undefined;
  #firstDiffering: Frame | undefined;

  /** Frames from here on must wait. */
  sendableEnd(read: Ranges, unsettled: Ranges): number {
    // The first frame goes alone, since the header that goes with it makes the sink say what it holds.
    if (!this.#held) return (read[0]?.[0] ?? 0) + 1;
    if (this.#firstDiffering) return this.#firstDiffering.seq;
    const heldEnd = this.#held.at(-1)?.[1] ?? 0;
    return (unsettled[0]?.[0] ?? 0) < heldEnd ? heldEnd : Infinity;
  }

  /** Notes where `runs` differ from the sink's frames, and gives the refusals that have other causes. */
  take({ held, stored, refused = [] }: Receipt, runs: readonly Run[]): Loss[] {
    // If the answer to the header was lost, going on is better than waiting for ever.
    this.#held ??= held ?? (stored || refused.length > 0 ? [] : undefined);
    return refused.filter(({ range }) => {
      if (!covers(this.#held ?? [], range)) return true;
      const [frame] = runs.flatMap(({ frames }) => sliceFrames(frames, range));
      if (frame && frame.seq < (this.#firstDiffering?.seq ?? Infinity)) this.#firstDiffering = frame;
      return !frame;
    });
  }

  /** Receipts may come out of order, so a frame is the first to differ only once all before it are settled. */
  forkOf(recording: string, unsettled: Ranges): Fork | undefined {
    const frame = this.#firstDiffering;
    if (!frame || intersect(unsettled, [[0, frame.seq]]).length > 0) return undefined;
    const hash = createHash("sha256").update(`${recording};${frame.seq};${frame.cells.join()}`);
    return { from: recording, to: hash.digest("hex").slice(0, 16) };
  }
}
