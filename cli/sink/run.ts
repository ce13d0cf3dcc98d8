import { contradictionsIn } from "../../cloud-sink/retention/policy.ts";
import { Sink } from "../../cloud-sink/sink.ts";
import type { Log } from "../../core/log.ts";
import { openStore } from "../../library/open-store.ts";
import type { BrokerAccess } from "../../mqtt/broker-access.ts";
import type { HttpServer } from "../../web/server.ts";
import { readBrokerAccess, unusedBrokerProblems } from "../config/broker-access.ts";
import { readHttpAccess } from "../config/http-access.ts";
import { accept, type CheckedSettings, type Invocation } from "../config/settings.ts";
import { targetIn, targetProblems } from "../config/store-settings.ts";
import type { OptionKey } from "../options/option-table.ts";
import { stopped, stopSignal } from "../stop-signal.ts";
import { plural } from "../terminal/wording.ts";

export async function run(invocation: Invocation): Promise<number> {
  invocation.problems.push(...sinkProblems(invocation), ...unusedBrokerProblems(invocation.settings));
  const httpAccess = await readHttpAccess(invocation);
  const settings = accept(invocation);
  const { broker, prefix, group, keepFrames: keepFramesMs, keepSummaries: keepSummariesMs } = settings;
  const access = broker === undefined ? undefined : await readBrokerAccess({ ...settings, broker });
  const { log } = invocation;
  const signal = stopSignal();
  const store = await openStore(await targetIn(settings, log), "write");
  let sink: Sink | undefined;
  const serveOn = (via: BrokerAccess): Promise<void> => {
    sink = new Sink({ store, broker: via, prefix, group, keepFramesMs, keepSummariesMs, log });
    return serve(sink, `${prefix}/# in ${store.database.name}`, log, signal);
  };
  let http: HttpServer | undefined;
  try {
    http =
      httpAccess && (await (await import("./serve-sink.ts")).serveSink(httpAccess, store, log, () => sink));
    if (access) await serveOn(access);
    else {
      const { openEmbeddedBroker } = await import("./open-embedded-broker.ts");
      const embedded = await openEmbeddedBroker(settings, log);
      await serveOn(embedded.sinkAccess).finally(() => embedded.close());
    }
    return 0;
  } finally {
    await http?.close();
    await store.close();
  }
}

/** Options of a sink that are each right, and wrong together. */
function sinkProblems(checked: CheckedSettings): string[] {
  const { group, keepFrames: keepFramesMs, keepSummaries: keepSummariesMs } = checked.settings;
  const lacks = (key: OptionKey): boolean => checked.settings[key] === undefined && !checked.faulty.has(key);
  const problems = targetProblems(checked);
  if (group !== undefined && lacks("database"))
    problems.push("--group: needs --database, since each sink gets only some of a recording's frames");
  if (group !== undefined && lacks("broker"))
    problems.push("--group: needs --broker, since the embedded broker has no shared subscriptions");
  for (const device of checked.faulty.has("keepFrames")
    ? []
    : contradictionsIn({ keepFramesMs, keepSummariesMs }))
    problems.push(`--keep-summaries: needs a --keep-frames that is no longer${device && ` for ${device}`}`);
  return problems;
}

async function serve(sink: Sink, what: string, log: Log, signal: AbortSignal): Promise<void> {
  const running = sink.ready.then(() => {
    log.info(`Storing ${what}`);
    return stopped(signal);
  });
  await Promise.race([running, stopped(signal)]).finally(() => sink.stop());
  const { frames, repeatedFrames, refusedBatches, unreadableMessages } = sink.counts;
  log.info(
    `Stopped: ${plural(frames, "frame")} stored, ${plural(repeatedFrames, "repeat")}, ` +
      `${plural(refusedBatches, "refused batch")}, ${plural(unreadableMessages, "unreadable message")}`,
  );
}
