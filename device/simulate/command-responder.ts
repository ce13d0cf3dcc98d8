import { EventEmitter, once } from "node:events";
import type { Profile } from "../profile/profile.ts";

/** The mat's side of `start`, `stop` and `poll`: it says when the next frame may go. */
export class CommandResponder {
  readonly #profile: Profile;
  readonly #changes = new EventEmitter();
  readonly #longestCommand: number;
  #heard = Buffer.alloc(0);
  #started: boolean;
  #polled = false;

  constructor(profile: Profile) {
    const { start, stop, poll } = profile;
    this.#profile = profile;
    this.#started = !start;
    this.#longestCommand = Math.max(1, ...[start, stop, poll].map((command) => command?.length ?? 0));
  }

  hear(bytes: Uint8Array): void {
    const { start, stop, poll } = this.#profile;
    for (const byte of bytes) {
      this.#heard = Buffer.concat([this.#heard, Buffer.of(byte)]).subarray(-this.#longestCommand);
      if (this.#endsIn(start)) this.#started = true;
      else if (start && this.#endsIn(stop)) this.#started = false;
      // A reader that gave up waiting polls again, and wants one reply for the two.
      if (this.#endsIn(poll)) this.#polled = true;
    }
    this.#changes.emit("change");
  }

  /** Waits until the reader wants a frame. True if it had to wait. */
  async takeTurn(signal: AbortSignal): Promise<boolean> {
    let waited = false;
    while (!this.#started || (this.#profile.poll && !this.#polled)) {
      await once(this.#changes, "change", { signal });
      waited = true;
    }
    this.#polled = false;
    return waited;
  }

  #endsIn(command: Uint8Array | undefined): boolean {
    return command !== undefined && this.#heard.subarray(-command.length).equals(command);
  }
}
