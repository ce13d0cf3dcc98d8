/** Puts a gateway's or a sink's service on a port. */

import { createServer, type IncomingMessage } from "node:http";
import { type AddressInfo, isIP } from "node:net";
import { hostname } from "node:os";
import { getRequestListener } from "@hono/node-server";
import { codeOf, messageOf } from "../core/errors.ts";
import type { Log } from "../core/log.ts";
import { isLoopback } from "../core/wire/address.ts";
import { AT_ONCE, HTTP_LIMITS } from "./api/limits.ts";
import { createApp, type Service } from "./app.ts";
import { type Assets, readBuiltPages } from "./assets.ts";

const REQUEST_MS = 10_000;

const LISTEN_FAULTS: Record<string, string> = {
  EADDRINUSE: "is in use. Choose another, or stop what has it.",
  EACCES: "needs root. Choose one above 1023.",
};

export interface HttpAccess {
  readonly host: string;
  readonly port: number;
  readonly password?: string | undefined;
  readonly publicUrl?: URL | undefined;
  /** With a password, the spools in which a gateway may keep its secret. */
  readonly spools?: readonly string[];
}

export interface HttpServer {
  /** It ends in a slash. */
  readonly url: string;
  readonly port: number;
  close(): Promise<void>;
}

export async function serveHttp(access: HttpAccess, service: Service, log: Log): Promise<HttpServer> {
  const { host, password, publicUrl } = access;
  const machine = hostname().replace(/\..*/, "");
  // With no password, a name that someone on the network can answer for would let their site in.
  const hostNames = password === undefined ? [] : [host, hostname(), machine, `${machine}.local`];
  const assets = await readBuiltPages().catch((error: unknown): Assets => {
    log.warn(`Serving the API without its pages: ${messageOf(error)}`);
    return new Map();
  });
  const app = createApp({
    ...service,
    assets,
    password,
    publicUrl,
    hostNames,
    log,
  });

  const answer = getRequestListener((request, { incoming, outgoing }) => {
    const done = new AbortController();
    outgoing.once("close", () => done.abort());
    // With a listener Node leaves the socket open. A client is not idle while an export has yet to give it bytes.
    outgoing.on("timeout", () => outgoing.writableLength > 0 && outgoing.destroy());
    return app.fetch(request, {
      client: clientOf(incoming as IncomingMessage, access),
      done: done.signal,
      cut: () => outgoing.destroy(),
    });
  });
  const timeouts = {
    headersTimeout: REQUEST_MS,
    requestTimeout: REQUEST_MS,
    connectionsCheckingInterval: 5000,
  };
  const server = createServer(timeouts, (incoming, outgoing) => {
    // Node never reports the end of an answer that is still queued behind another when the client goes.
    if (outgoing.socket) void answer(incoming, outgoing);
    else outgoing.writeHead(503, { Connection: "close" }).end('{"error":"Send one request at a time."}');
  });
  server.maxConnections = AT_ONCE[service.mats.role].connections;
  server.timeout = HTTP_LIMITS.idleMs;
  await new Promise<void>((listening, failed) =>
    server.on("error", failed).listen(access.port, host, listening),
  ).catch((error: unknown) => {
    const fault = LISTEN_FAULTS[String(codeOf(error))];
    throw new Error(`--http: ${fault ? `port ${access.port} ${fault}` : messageOf(error)}`, { cause: error });
  });

  const { port } = server.address() as AddressInfo;
  const name = /^(0\.0\.0\.0|::)$/.test(host) ? hostname() : host.includes(":") ? `[${host}]` : host;
  const url = `http://${name}:${port}/`;
  log.info(`Serving ${url}api/summary and the pages at ${publicUrl ?? url}`);
  if (!isLoopback(host) && publicUrl?.protocol !== "https:")
    log.warn("HTTP is not encrypted. On a network that you do not trust, put a TLS proxy in front.");
  return {
    url,
    port,
    close: () => new Promise((closed) => server.close(() => closed()).closeAllConnections()),
  };
}

/** Only a proxy on this machine is believed about whom it speaks for, and only in what it added itself. */
function clientOf({ socket, headers }: IncomingMessage, { publicUrl }: HttpAccess): string {
  const peer = socket.remoteAddress ?? "";
  const forwarded = String(headers["x-forwarded-for"]).split(",").at(-1)?.trim() ?? "";
  return publicUrl && isLoopback(peer) && isIP(forwarded) ? forwarded : peer;
}
