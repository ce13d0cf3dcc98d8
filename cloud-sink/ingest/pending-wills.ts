import type { Checked } from "./message-grouper.ts";

/** By then the other sinks of a group have stored what they were given before a will, unless they are overloaded. */
const REPEAT_WILL_MS = 5000;

/** Nobody sends a will again, so one that could not be stored, or may have come too early, is kept for later. */
export class PendingWills {
  /** Both by device. */
  readonly #due = new Map<string, Checked>();
  readonly #toRepeat = new Map<string, Checked>();

  get anyDue(): boolean {
    return this.#due.size > 0;
  }

  /** Its group failed. */
  retry(will: Checked): void {
    this.#due.set(will.message.device, will);
  }

  /** A will finds nothing to mark while another sink has yet to store a recording's first status. */
  repeatLater({ message, waiting }: Checked): void {
    if (message.kind !== "will") return;
    // Just before, since a gateway that comes straight back may be seen in the same millisecond.
    this.#toRepeat.set(message.device, { message: { ...message, seenUs: message.seenUs - 1 }, waiting });
  }

  advanceTo(nowMs: number): void {
    for (const [device, will] of this.#toRepeat) {
      if (nowMs - will.waiting.atMs < REPEAT_WILL_MS) continue;
      this.#toRepeat.delete(device);
      if (!this.#due.has(device)) this.#due.set(device, will);
    }
  }

  takeDue(): Checked[] {
    const due = [...this.#due.values()];
    this.#due.clear();
    return due;
  }
}
