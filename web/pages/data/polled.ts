import { useEffect, useState } from "preact/hooks";
import { type ApiError, type Query, urlOf, useApi } from "./api.ts";
import { repeat } from "./repeat.ts";

/** An answer that took long is asked for less often, so that an open page never keeps a small server busy. */
const REST_FACTOR = 5;
const LONGEST_REST_MS = 30_000;

export interface Polled<Answer> {
  /** The last that came, which may be to an earlier query. */
  readonly answer: Answer | undefined;
  readonly isCurrent: boolean;
  /** Of the latest try. */
  readonly problem: ApiError | undefined;
}

/** With no route it asks nothing. Otherwise now, and again `everyMs` after each answer. A function gives that time from the answer. */
export function usePolled<Answer>(
  route: string | undefined,
  query: Query,
  everyMs: number | ((answer: Answer) => number),
): Polled<Answer> {
  const api = useApi();
  const url = urlOf(route ?? "", query);
  const [last, setLast] = useState<{ url: string; answer: Answer }>();
  const [failed, setFailed] = useState<{ url: string; problem: ApiError }>();
  useEffect(() => {
    if (route === undefined) return;
    const ending = new AbortController();
    const ask = async (): Promise<number> => {
      const startMs = performance.now();
      const answer = await api.get<Answer>(route, query, ending.signal);
      setLast({ url, answer });
      setFailed(undefined);
      const restMs = Math.min(LONGEST_REST_MS, REST_FACTOR * (performance.now() - startMs));
      return Math.max(restMs, typeof everyMs === "number" ? everyMs : everyMs(answer));
    };
    void repeat(ending.signal, ask, (problem) => setFailed({ url, problem }));
    return () => ending.abort();
  }, [url]);
  return {
    answer: last?.answer,
    isCurrent: last?.url === url,
    problem: failed?.url === url ? failed.problem : undefined,
  };
}
