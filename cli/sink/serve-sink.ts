import type { Sink } from "../../cloud-sink/sink.ts";
import type { Store } from "../../cloud-sink/store/store.ts";
import type { Log } from "../../core/log.ts";
import { sinkService } from "../../library/sink-service.ts";
import { type HttpServer, serveHttp } from "../../web/server.ts";
import type { HttpAccess } from "../config/http-access.ts";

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
