/** Questions about a window, answered through the summary cache. */
import type { Routes } from "./exchange.ts";
import type { Mats } from "./mats.ts";
import { boundedQuestionOf, matOf, questionOf, signalOf } from "./query.ts";

export function summaryRoutes(mats: Mats): Routes {
  return {
    "/api/summary": async (context) => {
      const { summaries, device } = await matOf(context, mats);
      return context.json(await summaries.summary(device, questionOf(context), signalOf(context)));
    },
    "/api/timeline": async (context) => {
      const { summaries, device } = await matOf(context, mats);
      return context.json(await summaries.timeline(device, boundedQuestionOf(context), signalOf(context)));
    },
    "/api/events": async (context) => {
      const { summaries, device } = await matOf(context, mats);
      return context.json(await summaries.events(device, boundedQuestionOf(context), signalOf(context)));
    },
  };
}
