import type { Store } from "./store.ts";

/** Less than a load balancer or Prometheus waits. */
const ANSWER_MS = 2000;

/** Gives a function that says whether the store answers. However many ask, it has one query under way. */
export function createStoreCheck(store: Pick<Store, "clock">): () => Promise<boolean> {
  let asking: Promise<unknown> | undefined;
  return () =>
    new Promise((resolve) => {
      const timer = setTimeout(resolve, ANSWER_MS, false);
      asking ??= store.clock().finally(() => (asking = undefined));
      void asking
        .then(
          () => resolve(true),
          () => resolve(false),
        )
        .finally(() => clearTimeout(timer));
    });
}
