/** Ordering and bounding work that takes time. */

/** Runs work in the order it was asked for, at most `limit` pieces at a time. A failure is its caller's alone. */
export class TaskQueue {
  readonly #waiting: (() => void)[] = [];
  #free: number;

  constructor(limit = 1) {
    this.#free = limit;
  }

  async run<Result>(work: () => Promise<Result>): Promise<Result> {
    await (this.#free-- > 0 ? undefined : new Promise<void>((start) => this.#waiting.push(start)));
    try {
      return await work();
    } finally {
      this.#free++;
      this.#waiting.shift()?.();
    }
  }
}

/** Undefined if it takes longer. The work itself goes on. */
export function within<Result>(limitMs: number, work: Promise<Result>): Promise<Result | undefined> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(undefined), limitMs);
    void work.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
