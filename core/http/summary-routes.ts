/** Questions about a window, answered through the summary cache. */
import type { Question } from "../summary/question.ts";
import type { RouteContext, Routes } from "./exchange.ts";
import type { Mats } from "./mats.ts";
import { boundedQuestionOf, matOf, questionOf, signalOf } from "./query.ts";

export function summaryRoutes(mats: Mats): Routes {
  /** Callers of one window are sent the same bytes, which are kept no longer than the slowest needs them. */
  const encoded = new WeakMap<object, WeakRef<Uint8Array<ArrayBuffer>>>();
  const route =
    (kind: "summary" | "timeline" | "events", read: (context: RouteContext) => Question) =>
    async (context: RouteContext): Promise<Response> => {
      const { summaries, scope } = await matOf(context, mats);
      const answer = await summaries[kind](scope, read(context), signalOf(context));
      const bytes = encoded.get(answer)?.deref() ?? new TextEncoder().encode(JSON.stringify(answer));
      encoded.set(answer, new WeakRef(bytes));
      return context.body(bytes, 200, { "Content-Type": "application/json" });
    };
  return {
    "/api/summary": route("summary", questionOf),
    "/api/timeline": route("timeline", boundedQuestionOf),
    "/api/events": route("events", boundedQuestionOf),
  };
}
