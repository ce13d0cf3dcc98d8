import type { Store } from "../../cloud-sink/store/store.ts";
import { codeOf } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import type { HttpAccess, HttpServer } from "../../web/server.ts";
import { serveSink } from "../sink/serve-sink.ts";

export const DEMO_ADDRESS = { host: "127.0.0.1", port: 8080 };

/** With `anyPort`, a port that is taken does not stop the demo. */
export async function serveDemoPages(
  access: HttpAccess,
  anyPort: boolean,
  store: Store,
  log: Log,
): Promise<HttpServer> {
  try {
    return await serveSink(access, store, log);
  } catch (error) {
    if (!anyPort || !(error instanceof Error) || codeOf(error.cause) === undefined) throw error;
    return serveSink({ ...access, port: 0 }, store, log);
  }
}
