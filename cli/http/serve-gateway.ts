import type { Log } from "../../core/log.ts";
import type { Gateway } from "../../edge/gateway.ts";
import { respondWithHealth, respondWithMetrics } from "../../edge/health/routes.ts";
import { GatewayMats } from "../../edge/http/gateway-mats.ts";
import type { HttpAccess } from "../config/http-access.ts";
import { type HttpServer, serveHttp } from "./server.ts";

export interface GatewayServer extends HttpServer {
  /** Call it for each mat once it has started. */
  serve(gateway: Gateway): void;
}

/** Call it first, so that a wrong address stops a gateway before it has opened a recording. */
export async function serveGateway(
  access: HttpAccess,
  devices: readonly string[],
  log: Log,
): Promise<GatewayServer> {
  const mats = new GatewayMats(devices);
  const service = {
    mats,
    routes: { "/metrics": () => respondWithMetrics(mats.gateways) },
    openRoutes: { "/healthz": () => respondWithHealth(mats.gateways) },
  };
  return { ...(await serveHttp(access, service, log)), serve: (gateway) => mats.serve(gateway) };
}
