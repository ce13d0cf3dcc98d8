import { readStatuses } from "../../mqtt/subscriber/statuses.ts";
import { readBrokerAccess } from "../config/broker-access.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { stopSignal } from "../stop-signal.ts";
import { describeReport, reportOn } from "./status-report.ts";

export async function run(invocation: Invocation): Promise<number> {
  const settings = accept<"broker">(invocation);
  const { prefix, device, json, staleAfter } = settings;
  const access = await readBrokerAccess(settings);
  const signal = stopSignal();
  const warn = (message: string): void => invocation.log.warn(message);
  const statuses = await readStatuses({ access, prefix, device, warn, signal });
  if (signal.aborted) throw new Error("Interrupted.");

  const moment = { nowUs: Date.now() * 1000, staleAfterMs: staleAfter };
  const devices = device === undefined ? [...statuses.keys()].sort() : [device];
  const mats = devices.map((name) => reportOn(name, statuses.get(name), moment));
  // To a monitor, finding no mat is no good news.
  const healthy = mats.length > 0 && mats.every((mat) => mat.healthy);
  if (json) console.log(JSON.stringify({ healthy, mats }));
  else if (mats.length > 0) console.log(mats.map((mat) => describeReport(mat, moment)).join("\n\n"));
  else console.log(`No mat has a status under ${prefix}/. Check --prefix, and that this user may read it.`);
  return healthy ? 0 : 3;
}
