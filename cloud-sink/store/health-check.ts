import { within } from "../../core/tasks.ts";
import type { Store } from "./store.ts";

/** Less than a load balancer or Prometheus waits. */
const ANSWER_MS = 2000;

/** Gives a function that says whether the store answers. However many ask, it has one query under way. */
export function createStoreCheck(store: Pick<Store, "clock">): () => Promise<boolean> {
  let asking: Promise<unknown> | undefined;
  return async () => {
    asking ??= store.clock().finally(() => (asking = undefined));
    return (await within(ANSWER_MS, asking).catch(() => undefined)) !== undefined;
  };
}
