/** Questions about a window, answered through the summary cache. */

import type { Mats } from "../../core/serving/mats.ts";
import type { Question } from "../../core/summary/window-question.ts";
import type { RouteContext, Routes } from "../request-context.ts";
import { boundedQuestionOf, matOf, questionOf, signalOf } from "./query.ts";
import { SharedAnswers } from "./shared-answers.ts";

export function summaryRoutes(mats: Mats): Routes {
  const shared = new SharedAnswers();
  const route =
    (kind: "summary" | "timeline" | "events", read: (context: RouteContext) => Question) =>
    async (context: RouteContext): Promise<Response> => {
      const { summaries, scope } = await matOf(context, mats);
      const answer = summaries[kind](scope, read(context), signalOf(context));
      // As it was asked, since `lastS` is another window each second.
      const { from, to, lastS, maps, steps } = context.req.query();
      const bytes = await shared.bytesOf(JSON.stringify([kind, scope, from, to, lastS, maps, steps]), answer);
      return context.body(bytes, 200, { "Content-Type": "application/json" });
    };
  return {
    "/api/summary": route("summary", questionOf),
    "/api/timeline": route("timeline", boundedQuestionOf),
    "/api/events": route("events", boundedQuestionOf),
  };
}
