import { useEffect, useState } from "preact/hooks";
import { type ApiError, type Query, urlOf, useApi } from "./api.ts";
import { repeat } from "./repeat.ts";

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
      const answer = await api.get<Answer>(route, query, ending.signal);
      setLast({ url, answer });
      setFailed(undefined);
      return typeof everyMs === "number" ? everyMs : everyMs(answer);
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
