import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { createAdaptorServer } from "@hono/node-server";
import { Hono } from "hono";
import { messageOf, UsageError } from "../core/errors.ts";
import type { Log } from "../core/log.ts";
import { TooBusyError } from "../core/summary/cache.ts";
import { parseQuestion } from "../core/summary/question.ts";
import type { Gateway } from "./gateway.ts";
import { respondWithHealth, respondWithMetrics } from "./health/routes.ts";

type Served = Pick<Gateway, "status" | "statusWithHealth" | "spool" | "summaries">;

class NoSuchDeviceError extends Error {}

export interface HttpApi {
  readonly port: number;
  /** Call it for each mat. Until then, requests about that mat get a 503. */
  serve(gateway: Served): void;
  close(): Promise<void>;
}

/**
 * Takes the port first, so that a wrong address stops a gateway before it has opened a recording.
 * `devices` are the mats to come, so that a URL means the same before and after they have all started.
 */
export async function listenHttp(
  host: string,
  port: number,
  log: Log,
  devices: readonly string[] = [],
): Promise<HttpApi> {
  const served = new Map<string, Served | undefined>(devices.map((device) => [device, undefined]));
  const gateway = (device: string | undefined): Served => {
    const names = [...served.keys()].join(", ");
    if (!device && served.size > 1)
      throw new UsageError(`device: is required, as there are several: ${names}`);
    if (device && !served.has(device))
      throw new NoSuchDeviceError(`device: there is no such mat here, only ${names}`);
    const [only] = served.values();
    const found = device ? served.get(device) : only;
    if (!found) throw new TooBusyError("The gateway is starting. Try again shortly.");
    return found;
  };
  const app = new Hono()
    .get("/healthz", () => respondWithHealth(served))
    .get("/metrics", () => respondWithMetrics(served))
    .get("/api/status", (context) => {
      const device = context.req.query("device");
      if (device || served.size <= 1) return context.json(gateway(device).status());
      return context.json({
        mats: [...served].map(([name, each]) => each?.status() ?? { state: "starting", device: name }),
      });
    })
    .get("/api/summary", async (context) => {
      const asked = gateway(context.req.query("device"));
      const question = parseQuestion(context.req.query(), Date.now() * 1000);
      return context.json(await asked.summaries.summary(asked.status().device, question));
    })
    .notFound((context) =>
      context.json({ error: "No such route. There are /api/summary and /api/status." }, 404),
    )
    .onError((error, context) => {
      if (error instanceof UsageError) return context.json({ error: error.message }, 400);
      if (error instanceof NoSuchDeviceError) return context.json({ error: error.message }, 404);
      if (error instanceof TooBusyError)
        return context.json({ error: error.message }, 503, { "Retry-After": "1" });
      log.debug(`${context.req.path}: ${error.stack}`);
      return context.json({ error: messageOf(error) }, 500);
    });

  const server = createAdaptorServer({ fetch: app.fetch }) as Server;
  await new Promise<void>((listening, failed) => server.on("error", failed).listen(port, host, listening));
  return {
    port: (server.address() as AddressInfo).port,
    serve: (started) => void served.set(started.status().device, started),
    close: () => new Promise((closed) => server.close(() => closed()).closeAllConnections()),
  };
}
