import type { EntryAssembler } from "./entry-assembler.ts";

/** Follows the numbers that a file gives its frames, and leaves a gap where some are missing. */
export class FrameNumbers {
  #last: number | undefined;

  /** Call it once for every frame, whole or not. Numbers that fall have started again, or wrapped. */
  next(number: number, out: EntryAssembler): void {
    const known = Number.isInteger(number) && number < 2 ** 32;
    if (known && this.#last !== undefined && number > this.#last) out.skip(number - this.#last - 1);
    this.#last = known ? number : this.#last === undefined ? undefined : this.#last + 1;
  }
}
