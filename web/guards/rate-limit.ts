import { LRUCache } from "lru-cache";

export const REMEMBERED_CLIENTS = 4096;

/** A token bucket for each client. */
export class RateLimit {
  /** When each client's bucket is full again. */
  readonly #fullAtMs = new LRUCache<string, number>({
    maxSize: REMEMBERED_CLIENTS,
    sizeCalculation: () => 1,
  });
  readonly #tokenMs: number;
  readonly #burst: number;
  readonly #nowMs: () => number;

  constructor({ burst, perS }: { readonly burst: number; readonly perS: number }, nowMs: () => number) {
    this.#tokenMs = 1000 / perS;
    this.#burst = burst;
    this.#nowMs = nowMs;
  }

  /** Whole seconds until the client has a token. 0 if it has one now. */
  waitS(client: string): number {
    const waitMs = this.#owedMs(client) - (this.#burst - 1) * this.#tokenMs;
    return Math.max(0, Math.ceil(waitMs / 1000));
  }

  spend(client: string): void {
    this.#fullAtMs.set(client, this.#nowMs() + this.#owedMs(client) + this.#tokenMs);
  }

  #owedMs(client: string): number {
    return Math.max(0, (this.#fullAtMs.get(client) ?? -Infinity) - this.#nowMs());
  }
}
