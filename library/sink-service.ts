import type { Store } from "../cloud-sink/store/store.ts";
import { StoreMats } from "../cloud-sink/store-mats.ts";
import type { Log } from "../core/log.ts";
import { FORMAT_NAMES } from "../formats/writers.ts";
import type { Service } from "../web/app.ts";
import { downloadRoute } from "../web/routes/download-route.ts";

/** What a sink serves over HTTP. */
export function sinkService(store: Store, log: Log): Service {
  const mats = new StoreMats(store);
  return { mats, formats: FORMAT_NAMES, routes: { "/api/export": downloadRoute(mats, log) } };
}
