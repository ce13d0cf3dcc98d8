import type { Service } from "../../core/http/app.ts";
import type { Log } from "../../core/log.ts";
import { FORMAT_NAMES } from "../../formats/writers.ts";
import type { Store } from "../store/store.ts";
import { downloadRoute } from "./download.ts";
import { StoreMats } from "./store-mats.ts";

/** What a sink serves over HTTP. */
export function sinkService(store: Store, log: Log): Service {
  const mats = new StoreMats(store);
  return { mats, formats: FORMAT_NAMES, routes: { "/api/export": downloadRoute(mats, log) } };
}
