/** Lets many callers of one question cost about as much as one. */
import { TooBusyError } from "../../core/summary/cache.ts";

type Bytes = Uint8Array<ArrayBuffer>;

export class SharedAnswers {
  readonly #underWay = new Map<Promise<object>, string>();
  /** By answer. They are kept no longer than the slowest caller needs them. */
  readonly #fresh = new WeakMap<object, WeakRef<Bytes>>();
  readonly #stale = new WeakMap<object, WeakRef<Bytes>>();

  /**
   * The answer as JSON. A window that reaches the present changes with each commit, and each change takes a
   * computation. Once there is no room for another, a caller gets the answer of one who asked just before.
   */
  async bytesOf(question: string, own: Promise<object>): Promise<Bytes> {
    this.#underWay.set(own, question);
    try {
      return this.#encode(await own.finally(() => this.#underWay.delete(own)), false);
    } catch (error) {
      if (!(error instanceof TooBusyError)) throw error;
      const others = [...this.#underWay].flatMap(([answer, asked]) => (asked === question ? [answer] : []));
      // It may have been begun before some of its frames were removed.
      const usable = others.map((other) =>
        other.then((answer) => (error.accepts(answer) ? answer : Promise.reject(error))),
      );
      return this.#encode(await Promise.any(usable).catch(() => Promise.reject(error)), true);
    }
  }

  #encode(answer: object, stale: boolean): Bytes {
    const kept = stale ? this.#stale : this.#fresh;
    const bytes =
      kept.get(answer)?.deref() ??
      new TextEncoder().encode(JSON.stringify(stale ? { ...answer, stale } : answer));
    kept.set(answer, new WeakRef(bytes));
    return bytes;
  }
}
