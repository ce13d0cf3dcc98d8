/** One request and its answer, as the routes see them. */
import type { Context, Handler } from "hono";
import type { ClientErrorStatusCode } from "hono/utils/http-status";

export interface RequestEnv {
  Bindings: {
    /** The client's address, which the limits count by. */
    readonly client: string;
    /** Aborts once the answer has left this process, or the client has gone. */
    readonly done: AbortSignal;
    /** Drops the connection. */
    cut(): void;
  };
  Variables: {
    /** The present, by the clock that times the frames of the mat that is asked about. */
    nowUs(): number;
  };
}

export type RouteContext = Context<RequestEnv>;

/** GET handlers by path. */
export type Routes = Readonly<Record<string, Handler<RequestEnv>>>;

/** A request that will not be served. The message says why, and what to do. */
export class Refusal extends Error {
  readonly status: ClientErrorStatusCode;
  readonly headers: Record<string, string>;

  constructor(status: ClientErrorStatusCode, message: string, headers: Record<string, string> = {}) {
    super(message);
    this.status = status;
    this.headers = headers;
  }
}
