import type { Profile } from "../profile/profile.ts";

/** A reply that stops for this long is short, or was a banner. */
const BROKEN_REPLY_MS = 300;

/** The first wait for a mat that says nothing. It doubles, for one that is only slow. */
const FIRST_WAIT_MS = 1000;
const LONGEST_WAIT_MS = 6000;

export interface CommandLine {
  write(bytes: Uint8Array): void;
  /** Drops all input so far, just before a poll. */
  discardInput(): void;
  nowMs(): number;
  /** How long a working mat may go without a frame. */
  silentAfterMs(): number;
}

/**
 * Writes all that is ever sent to a mat: `start`, `poll` and `stop`. Nothing goes out before the
 * mat has booted, and at most one poll is outstanding.
 */
export class CommandSender {
  readonly #profile: Profile;
  readonly #line: CommandLine;
  #startTimer: NodeJS.Timeout | undefined;
  #pollTimer: NodeJS.Timeout | undefined;
  #booted = false;
  #stopped = false;
  #polledAtMs: number | undefined;
  #replyWaitMs = FIRST_WAIT_MS;
  #lastFrameMs = -Infinity;

  /** Call as the port opens. */
  constructor(profile: Profile, line: CommandLine) {
    this.#profile = profile;
    this.#line = line;
    if (!profile.start && !profile.poll && !profile.stop) return;
    this.#startTimer = setTimeout(() => {
      this.#booted = true;
      this.#start(Math.max(FIRST_WAIT_MS, profile.bootMs));
      // The mat gets a moment to act on `start`, and whatever it says to that is dropped.
      if (profile.poll && profile.start) this.#pollIn(BROKEN_REPLY_MS);
      else if (profile.poll) this.#poll();
    }, profile.bootMs);
  }

  /** False for what a polled mat sends unasked, such as its banner. */
  get wantsInput(): boolean {
    return !this.#profile.poll || this.#polledAtMs !== undefined;
  }

  sawBytes(): void {
    if (this.#polledAtMs !== undefined) this.#pollIn(BROKEN_REPLY_MS);
  }

  sawFrame(): void {
    this.#lastFrameMs = this.#line.nowMs();
    if (this.#polledAtMs === undefined) return;
    const tookMs = this.#lastFrameMs - this.#polledAtMs;
    this.#polledAtMs = undefined;
    this.#replyWaitMs = Math.max(FIRST_WAIT_MS, Math.min(LONGEST_WAIT_MS, 3 * tookMs));
    this.#pollIn(this.#profile.pollMs - tookMs);
  }

  /** Call before the port closes. `stop` is sent only when the reading is over for good. */
  end({ sendStop }: { sendStop: boolean }): void {
    clearTimeout(this.#startTimer);
    clearTimeout(this.#pollTimer);
    this.#stopped = true;
    if (sendStop && this.#booted && this.#profile.stop) this.#line.write(this.#profile.stop);
  }

  #start(waitMs: number): void {
    const { start, bootMs } = this.#profile;
    if (!start) return;
    this.#line.write(start);
    const sentAtMs = this.#line.nowMs();
    const check = (): void => {
      if (this.#lastFrameMs < sentAtMs) {
        this.#start(Math.max(bootMs, Math.min(LONGEST_WAIT_MS, 2 * waitMs)));
        return;
      }
      // A mat that rebooted by itself waits for `start` again.
      const leftMs = this.#lastFrameMs + Math.max(bootMs, this.#line.silentAfterMs()) - this.#line.nowMs();
      if (leftMs > 0) this.#startTimer = setTimeout(check, Math.min(leftMs, FIRST_WAIT_MS));
      else this.#start(Math.max(FIRST_WAIT_MS, bootMs));
    };
    this.#startTimer = setTimeout(check, waitMs);
  }

  #pollIn(delayMs: number): void {
    clearTimeout(this.#pollTimer);
    const earliestMs = (this.#polledAtMs ?? -Infinity) + this.#profile.pollMs - this.#line.nowMs();
    if (!this.#stopped)
      this.#pollTimer = setTimeout(() => this.#poll(), Math.ceil(Math.max(0, delayMs, earliestMs)));
  }

  #poll(): void {
    const unanswered = this.#polledAtMs !== undefined;
    this.#polledAtMs = undefined;
    this.#line.discardInput();
    if (this.#profile.poll) this.#line.write(this.#profile.poll);
    this.#polledAtMs = this.#line.nowMs();
    if (unanswered) this.#replyWaitMs = Math.min(LONGEST_WAIT_MS, 2 * this.#replyWaitMs);
    this.#pollIn(this.#replyWaitMs);
  }
}
