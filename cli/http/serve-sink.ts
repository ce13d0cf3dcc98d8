import { sinkService } from "../../cloud-sink/http/sink-service.ts";
import type { Store } from "../../cloud-sink/store/store.ts";
import type { Log } from "../../core/log.ts";
import type { HttpAccess } from "../config/http-access.ts";
import { type HttpServer, serveHttp } from "./server.ts";

export function serveSink(access: HttpAccess, store: Store, log: Log): Promise<HttpServer> {
  return serveHttp(access, sinkService(store, log), log);
}
