import { randomUUID } from "node:crypto";
import type { Sink } from "../../cloud-sink/sink.ts";
import type { Store } from "../../cloud-sink/store/store.ts";
import { StoreMats } from "../../cloud-sink/store-mats.ts";
import type { Log } from "../../core/log.ts";
import { FORMAT_NAMES } from "../../formats/writers.ts";
import type { Service } from "../../web/app.ts";
import { downloadRoute } from "../../web/routes/download-route.ts";
import { type HttpAccess, type HttpServer, serveHttp } from "../../web/server.ts";
import { VERSION } from "../version.ts";

/** What a sink serves over HTTP. */
export function sinkService(store: Store, log: Log): Service {
  const mats = new StoreMats(store);
  const routes = { "/api/export": downloadRoute(mats, log) };
  // A store that could not be migrated has none yet, and then one for this run must do.
  const secret = async (): Promise<string> => (await store.installation()).secret || randomUUID();
  return { mats, secret, softwareVersion: VERSION, formats: FORMAT_NAMES, routes };
}

/** `running` gives the sink once it has started, which is after this, so that a wrong address stops it first. */
export function serveSink(
  access: HttpAccess,
  store: Store,
  log: Log,
  running?: () => Sink | undefined,
): Promise<HttpServer> {
  const service = sinkService(store, log);
  if (!running) return serveHttp(access, service, log);
  const starting = (): Response => Response.json({ healthy: false }, { status: 503 });
  const routes = { ...service.routes, "/metrics": () => running()?.metrics() ?? starting() };
  const openRoutes = { "/healthz": () => running()?.health() ?? starting() };
  return serveHttp(access, { ...service, routes, openRoutes }, log);
}
