import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, messageOf } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import type { Gateway } from "../../edge/gateway.ts";
import { GatewayMats } from "../../edge/gateway-mats.ts";
import { respondWithHealth, respondWithMetrics } from "../../edge/health/routes.ts";
import { type HttpAccess, type HttpServer, serveHttp } from "../../web/server.ts";
import { VERSION } from "../version.ts";
import { gatewaySecretOf } from "./gateway-secret.ts";

/** An address or a name that this machine may have once its network is up. */
const NOT_YET = /^(EADDRNOTAVAIL|ENOTFOUND|EAI_AGAIN)$/;
const TRY_AGAIN_MS = 5000;

export interface GatewayServer extends Pick<HttpServer, "close"> {
  /** Call it for each mat once it has started. */
  serve(gateway: Gateway): void;
}

/** Call it first, so that a port that cannot be had stops a gateway before it has opened a recording. */
export async function serveGateway(
  access: HttpAccess,
  devices: readonly string[],
  log: Log,
): Promise<GatewayServer> {
  const mats = new GatewayMats(devices);
  let loading: Promise<string> | undefined;
  const secret = (): Promise<string> => (loading ??= gatewaySecretOf(access.spools ?? [], log));
  const service = {
    mats,
    secret,
    softwareVersion: VERSION,
    routes: { "/metrics": () => respondWithMetrics(mats.gateways) },
    openRoutes: { "/healthz": () => respondWithHealth(mats.gateways) },
  };
  const { close } = await serveOnceReachable(() => serveHttp(access, service, log), log);
  const serve = (gateway: Gateway): void => {
    mats.serve(gateway);
    // Now, since the card may be full by the first sign-in. Recording does not wait for it.
    if (access.password !== undefined) void secret();
  };
  return { close, serve };
}

/** Recording must not wait for the network. */
async function serveOnceReachable(
  serve: () => Promise<HttpServer>,
  log: Log,
): Promise<Pick<HttpServer, "close">> {
  try {
    return await serve();
  } catch (error) {
    if (!NOT_YET.test(String(codeOf((error as Error).cause)))) throw error;
    log.warn(
      `${messageOf(error)}. Recording meanwhile, and trying again until this machine has that address.`,
    );
  }
  const closing = new AbortController();
  const served = (async () => {
    while (await sleep(TRY_AGAIN_MS, true, { signal: closing.signal }).catch(() => false)) {
      const server = await serve().catch((error: unknown) => log.debug(messageOf(error)));
      if (server) return server;
    }
    return undefined;
  })();
  return {
    async close() {
      closing.abort();
      await (await served)?.close();
    },
  };
}
