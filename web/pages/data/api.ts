/** The page's one way to the server. It also knows whether the server answers, and whether it lets us in. */
import { createContext } from "preact";
import { useContext } from "preact/hooks";
import { formatTime } from "../../../core/recording/time.ts";
import { useChanges } from "./changes.ts";

export type Connection = "up" | "lost" | "signed-out";

export type Query = Readonly<Record<string, string | number | undefined>>;

/** What a request is about: a mat, or one recording of it. */
export interface Subject {
  readonly device: string;
  readonly recording?: string | undefined;
}

export interface TimeWindow {
  readonly fromUs: number;
  readonly toUs: number;
}

/** A network that drops packets gives no error, so silence counts. The server may compute for 30 s. */
const QUICK_MS = 10_000;
const PATIENT_MS = 40_000;
const QUICK_ROUTES = ["server", "mats", "live", "session"];

export class ApiError extends Error {
  /** 0 if there was no answer. */
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }

  /** Asking again soon may well work. */
  get passes(): boolean {
    return [0, 429, 503].includes(this.status);
  }
}

/** Relative, so that the pages work under any path of a proxy. */
export function urlOf(route: string, query: Query): string {
  const given = Object.entries(query).flatMap(([key, value]) =>
    value === undefined ? [] : [[key, String(value)]],
  );
  return `api/${route}?${new URLSearchParams(given)}`;
}

export function queryFor({ fromUs, toUs }: TimeWindow): Query {
  return { from: formatTime(Math.round(fromUs)), to: formatTime(Math.round(toUs)) };
}

export class Api extends EventTarget {
  connection: Connection = "up";

  get<Answer>(route: string, query: Query, signal: AbortSignal): Promise<Answer> {
    return this.#call(route, query, { signal });
  }

  async signIn(password: string): Promise<void> {
    await this.#call("session", {}, { method: "POST", body: JSON.stringify({ password }) });
    await this.#call("server", {}, {}).catch((error: unknown) => {
      throw error instanceof ApiError && error.status === 401
        ? new Error("Allow cookies for this site.")
        : error;
    });
    this.#become("up");
  }

  async signOut(): Promise<void> {
    const ended = await this.#call("session", {}, { method: "DELETE" }).catch(() => undefined);
    if (ended) this.#become("signed-out");
  }

  async #call<Answer>(route: string, query: Query, init: RequestInit): Promise<Answer> {
    const timeout = AbortSignal.timeout(QUICK_ROUTES.includes(route) ? QUICK_MS : PATIENT_MS);
    const signal = AbortSignal.any(init.signal ? [init.signal, timeout] : [timeout]);
    let response: Response;
    let body: Answer & { error?: string };
    try {
      response = await fetch(urlOf(route, query), {
        ...init,
        signal,
        headers: { "X-Requested-With": "matlink" },
      });
      // A proxy whose server is down answers in HTML, which ends here too.
      body = await response.json();
    } catch {
      init.signal?.throwIfAborted();
      if (this.connection === "up") this.#become("lost");
      throw new ApiError(0, "The server does not answer.");
    }
    if (response.status === 401) this.#become("signed-out");
    else if (this.connection === "lost") this.#become("up");
    if (!response.ok) throw new ApiError(response.status, body.error ?? response.statusText);
    init.signal?.throwIfAborted();
    return body;
  }

  #become(connection: Connection): void {
    this.connection = connection;
    this.dispatchEvent(new Event("change"));
  }
}

export const ApiContext = createContext<Api | undefined>(undefined);

export function useApi(): Api {
  return useContext(ApiContext) as Api;
}

export function useConnection(): Connection {
  const api = useApi();
  useChanges(api);
  return api.connection;
}
