import { createHash } from "node:crypto";
import { crc32 } from "../../core/codec/crc32.ts";
import { countOf, covers, intersect, type Ranges, subtract, union } from "../../core/ranges.ts";
import { type Frame, sliceFrames } from "../../core/recording/frame.ts";
import type { Run } from "../../core/recording/header.ts";
import type { Loss } from "../../core/recording/loss.ts";
import type { Probe, Receipt, Reservation } from "../../core/wire/messages.ts";

/** Between questions, while another upload fills the recording or an answer has gone missing. */
const ASK_AGAIN_MS = 250;

/** An upload that has added nothing for this long has been given up. One that runs resends after 5 s. */
const ABANDONED_MS = 15_000;

/** An imported recording turned out not to be the one that the sink holds under its id. */
export interface Fork {
  readonly from: string;
  /** Comes from the first frame that differs, so the same file takes the same turn each time. */
  readonly to: string;
}

/**
 * The id of an imported recording comes from its start, so the sink may hold another under it, or be getting one now.
 * Frames that the sink holds are sent to be compared, and it refuses any that differ. New frames wait until they lie
 * within a reservation whose digest is this file's. So all who add to a recording at one time have the same frames.
 */
export class ImportComparison {
  readonly #nowMs: () => number;
  /** By the sink, as far as it has said. */
  #held: Ranges | undefined;
  #reservation: Reservation | undefined;
  /** False for a sink of the first release, which is safe for only one upload at a time. */
  #reserves = true;
  #hasExpired = false;
  #read: Reservation = { end: 0, frames: 0, digest: 0 };
  /** Of this file, by the end of each frame that a reservation may yet have. */
  readonly #digests = new Map<number, number>();
  #askAtMs = -Infinity;
  #changedAtMs: number;
  #answeredAtMs = -Infinity;
  #firstDiffering: Frame | undefined;

  constructor(nowMs: () => number) {
    this.#nowMs = nowMs;
    this.#changedAtMs = nowMs();
  }

  /** Only more of the file can show whether the reservation is its own. */
  get needsMore(): boolean {
    return this.#read.end < (this.#reservation?.end ?? 0) && !this.#isFilled;
  }

  add(frames: readonly Frame[]): void {
    for (const { seq, timeUs, cells } of this.#reserves ? frames : []) {
      const values = new Uint8Array(Float64Array.from(cells).buffer);
      const digest = crc32(values, `${this.#read.digest};${seq};${timeUs};`);
      this.#read = { end: seq + 1, frames: this.#read.frames + 1, digest };
      if (seq + 1 >= this.#leastEnd) this.#digests.set(seq + 1, digest);
    }
  }

  /** Those of `unsettled` that need not wait. */
  sendable(read: Ranges, unsettled: Ranges): Ranges {
    return intersect(this.#wanted(unsettled), this.#allowed(read, unsettled));
  }

  question(recording: string, read: Ranges, unsettled: Ranges): Probe | undefined {
    if (!this.#held || !this.#reserves || this.#nowMs() < this.#askAtMs) return undefined;
    if (subtract(this.#wanted(unsettled), this.#allowed(read, unsettled)).length === 0) return undefined;
    this.#askAtMs = this.#nowMs() + ASK_AGAIN_MS;
    const mayExtend =
      !this.#firstDiffering && (this.#isOwn || (this.#isFilled && this.#hasCompared(unsettled)));
    return { reserve: { recording, ...(mayExtend && { from: this.#reservation, to: this.#read }) } };
  }

  /** Notes where `runs` differ from the sink's frames, and gives the refusals that have other causes. */
  take(receipt: Receipt, runs: readonly Run[]): Loss[] {
    const { held, stored, refused = [], reservation, batch } = receipt;
    if (!this.#held && (held || stored || refused.length > 0)) {
      this.#reserves = reservation !== undefined || batch !== undefined;
      // If the answer to the header was lost, going on is better than waiting for ever.
      this.#held = held ?? [];
    }
    this.#hasExpired ||= receipt.hasExpired === true;
    if (reservation) this.#takeReservation(reservation, held ?? []);
    return refused.filter(({ range }) => {
      if (!covers(this.#held ?? [], range)) return true;
      const [frame] = runs.flatMap(({ frames }) => sliceFrames(frames, range));
      if (frame && frame.seq < (this.#firstDiffering?.seq ?? Infinity)) this.#firstDiffering = frame;
      return !frame;
    });
  }

  /** Receipts may come out of order, so a frame is the first to differ only once all before it are settled. */
  forkOf(recording: string, unsettled: Ranges, runs: readonly Run[], isRead: boolean): Fork | undefined {
    // Frames that have gone are acknowledged unseen, so only the digest can tell.
    const end = this.#hasExpired ? (this.#reservation?.end ?? 0) : 0;
    if (end > 0 && !this.#isOwn && (isRead || this.#read.end >= end))
      return forkBy(recording, String(this.#digests.get(end) ?? this.#read.digest));
    const frame = this.#beyondAbandoned(this.#wanted(unsettled), runs) ?? this.#firstDiffering;
    if (!frame || intersect(unsettled, [[0, frame.seq]]).length > 0) return undefined;
    return forkBy(recording, `${frame.seq};${frame.cells.join()}`);
  }

  get #heldEnd(): number {
    return this.#held?.at(-1)?.[1] ?? 0;
  }

  get #leastEnd(): number {
    return Math.max(this.#heldEnd, this.#reservation?.end ?? 0);
  }

  get #isOwn(): boolean {
    return (
      this.#reservation !== undefined && this.#digests.get(this.#reservation.end) === this.#reservation.digest
    );
  }

  /** Whoever made the reservation has sent all of it. */
  get #isFilled(): boolean {
    return countOf(this.#held ?? []) >= (this.#reservation?.frames ?? Infinity);
  }

  /** Once a frame differs, all that is left to do is to find out whether an earlier one does. */
  #wanted(unsettled: Ranges): Ranges {
    return subtract(unsettled, this.#firstDiffering ? [[this.#firstDiffering.seq, Infinity]] : []);
  }

  #hasCompared(unsettled: Ranges): boolean {
    return (unsettled[0]?.[0] ?? 0) >= this.#heldEnd;
  }

  #allowed(read: Ranges, unsettled: Ranges): Ranges {
    // The first frame goes alone, since the header that goes with it makes the sink say what it holds.
    if (!this.#held) return [[0, (read[0]?.[0] ?? 0) + 1]];
    if (!this.#reserves) return [[0, this.#hasCompared(unsettled) ? Infinity : this.#heldEnd]];
    return this.#isOwn || this.#isFilled ? union([[0, this.#leastEnd]]) : this.#held;
  }

  /** Answers to other uploads tell as much as its own, and may come in any order. */
  #takeReservation(reservation: Reservation, held: Ranges): void {
    const isNewer = reservation.end > (this.#reservation?.end ?? -1);
    this.#answeredAtMs = this.#nowMs();
    if (isNewer || subtract(held, this.#held ?? []).length > 0) this.#changedAtMs = this.#answeredAtMs;
    if (isNewer) [this.#reservation, this.#askAtMs] = [reservation, -Infinity];
    this.#held = union(this.#held ?? [], held);
    for (const end of this.#digests.keys()) {
      if (end >= this.#leastEnd) break;
      this.#digests.delete(end);
    }
  }

  /** Nothing can show what the rest of another file would have been, so this one counts as differing there. */
  #beyondAbandoned(unsettled: Ranges, runs: readonly Run[]): Frame | undefined {
    const [first] = unsettled;
    const isAbandoned =
      !this.#isOwn && !this.#isFilled && this.#answeredAtMs - this.#changedAtMs >= ABANDONED_MS;
    if (!first || !isAbandoned || covers(this.#held ?? [], [first[0], first[0] + 1])) return undefined;
    return runs.flatMap(({ frames }) => sliceFrames(frames, first))[0];
  }
}

function forkBy(recording: string, difference: string): Fork {
  const hash = createHash("sha256").update(`${recording};${difference}`);
  return { from: recording, to: hash.digest("hex").slice(0, 16) };
}
