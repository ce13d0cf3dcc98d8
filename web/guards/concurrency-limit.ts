import { TooBusyError } from "../../core/summary/cache.ts";
import type { RouteContext } from "../request-context.ts";

/** Bounds how many requests of one kind are under way. */
export class ConcurrencyLimit {
  readonly #count: number;
  readonly #what: string;
  #taken = 0;

  constructor(count: number, what: string) {
    this.#count = count;
    this.#what = what;
  }

  /** Holds one until the client has its answer or has gone. Throws TooBusyError if none is free. */
  take({ env: { done } }: RouteContext): void {
    done.throwIfAborted();
    if (this.#taken >= this.#count)
      throw new TooBusyError(
        `${this.#count} ${this.#what} are under way, which is the limit. Try again shortly.`,
      );
    this.#taken++;
    done.addEventListener("abort", () => this.#taken--, { once: true });
  }
}
