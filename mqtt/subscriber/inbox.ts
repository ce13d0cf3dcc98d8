import type { Range } from "../../core/ranges.ts";
import { keyOf, type RecordingName } from "../../core/recording/header.ts";

interface Named extends RecordingName {
  readonly range: Range;
}

export interface WaitingBatch extends Named {
  readonly kind: "batch";
  readonly channel: string;
  readonly payload: Uint8Array;
  readonly arrivedAtMs: number;
}

export interface WaitingLoss extends Named {
  readonly kind: "loss";
  readonly reason: string;
}

interface Overflow extends Named {
  readonly kind: "overflow";
  range: Range;
}

export type Waiting = WaitingBatch | WaitingLoss | Overflow;

/** What an entry costs beside its payload. */
const ENTRY_BYTES = 400;

/** Past this, a note is forgotten, and the next frame of its recording shows the gap as missed. */
const MAX_NOTES = 10_000;

/** Messages that wait for the consumer, bounded in bytes. The oldest make room, and leave a note of their range. */
export class Inbox {
  readonly #maxBytes: number;
  /** Sets, as they keep order and drop their first member in constant time. Notes are older than messages. */
  readonly #messages = new Set<WaitingBatch | WaitingLoss>();
  readonly #notes = new Set<Overflow | WaitingLoss>();
  /** For each recording and channel, the note that the next dropped batch may lengthen. */
  readonly #openNotes = new Map<string, Overflow>();
  #bytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get first(): Waiting | undefined {
    return this.#notes.values().next().value ?? this.#messages.values().next().value;
  }

  /** The newest always stays, or a batch larger than the bound could never be given. */
  add(message: WaitingBatch | WaitingLoss): void {
    this.#messages.add(message);
    this.#bytes += bytesOf(message);
    for (const oldest of this.#messages) {
      if (this.#bytes <= this.#maxBytes || oldest === message) break;
      this.remove(oldest);
      if (this.#notes.size < MAX_NOTES) this.#note(oldest);
    }
  }

  remove(entry: Waiting): void {
    if (entry.kind !== "overflow" && this.#messages.delete(entry)) this.#bytes -= bytesOf(entry);
    else if (entry.kind !== "batch" && this.#notes.delete(entry)) this.#openNotes.clear();
  }

  #note(dropped: WaitingBatch | WaitingLoss): void {
    if (dropped.kind === "loss") {
      this.#notes.add(dropped);
      return;
    }
    const { device, recording, range, channel } = dropped;
    const key = `${keyOf(dropped)}/${channel}`;
    const open = this.#openNotes.get(key);
    if (open?.range[1] === range[0]) open.range = [open.range[0], range[1]];
    else {
      const note: Overflow = { kind: "overflow", device, recording, range };
      this.#notes.add(note);
      this.#openNotes.set(key, note);
    }
  }
}

function bytesOf(message: WaitingBatch | WaitingLoss): number {
  return ENTRY_BYTES + (message.kind === "batch" ? message.payload.length : 0);
}
