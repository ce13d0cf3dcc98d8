import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { createAdaptorServer } from "@hono/node-server";
import { Hono } from "hono";
import { messageOf, UsageError } from "../core/errors.ts";
import type { Log } from "../core/log.ts";
import type { Selection } from "../core/source.ts";
import { parseTime, TIME_HINT } from "../core/time.ts";
import type { Gateway } from "./gateway.ts";
import { TooBusyError } from "./summary/summary-cache.ts";

export interface HttpApi {
  readonly port: number;
  /** Until this is called, requests get a 503. */
  serve(gateway: Pick<Gateway, "status" | "summaries">): void;
  close(): Promise<void>;
}

/** Takes the port first, so that a wrong address stops a gateway before it has opened a recording. */
export async function listenHttp(host: string, port: number, log: Log): Promise<HttpApi> {
  let served: Parameters<HttpApi["serve"]>[0] | undefined;
  const gateway = (): NonNullable<typeof served> => {
    if (!served) throw new TooBusyError("The gateway is starting. Try again shortly.");
    return served;
  };
  const app = new Hono()
    .get("/api/status", (context) => context.json(gateway().status()))
    .get("/api/summary", async (context) =>
      context.json(await gateway().summaries.get(windowOf(context.req.query()))),
    )
    .notFound((context) =>
      context.json({ error: "No such route. There are /api/summary and /api/status." }, 404),
    )
    .onError((error, context) => {
      if (error instanceof UsageError) return context.json({ error: error.message }, 400);
      if (error instanceof TooBusyError)
        return context.json({ error: error.message }, 503, { "Retry-After": "1" });
      log.debug(`${context.req.path}: ${error.stack}`);
      return context.json({ error: messageOf(error) }, 500);
    });

  const server = createAdaptorServer({ fetch: app.fetch }) as Server;
  await new Promise<void>((listening, failed) => server.on("error", failed).listen(port, host, listening));
  return {
    port: (server.address() as AddressInfo).port,
    serve: (started) => (served = started),
    close: () => new Promise((closed) => server.close(() => closed()).closeAllConnections()),
  };
}

function windowOf(query: Record<string, string>): Selection {
  const [fromUs, toUs] = ["from", "to"].map((key) => {
    const timeUs = parseTime(query[key] ?? "");
    if (query[key] && timeUs === undefined) throw new UsageError(`${key}: ${TIME_HINT}`);
    return timeUs;
  });
  if ((fromUs ?? -Infinity) >= (toUs ?? Infinity)) throw new UsageError("to: must be later than from");
  return { fromUs, toUs };
}
