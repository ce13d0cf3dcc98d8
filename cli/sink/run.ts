import { Sink } from "../../cloud-sink/sink.ts";
import type { Log } from "../../core/log.ts";
import { openStore, targetIn } from "../../library/open-store.ts";
import type { BrokerAccess } from "../../mqtt/broker-access.ts";
import type { HttpServer } from "../../web/server.ts";
import { readBrokerAccess, unusedBrokerProblems } from "../config/broker-access.ts";
import { readHttpAccess } from "../config/http-access.ts";
import { accept, type Invocation } from "../config/settings.ts";
import { stopped, stopSignal } from "../stop-signal.ts";
import { plural } from "../terminal/wording.ts";
import { sinkProblems } from "./sink-problems.ts";

export async function run(invocation: Invocation): Promise<number> {
  invocation.problems.push(...sinkProblems(invocation), ...unusedBrokerProblems(invocation.settings));
  const httpAccess = await readHttpAccess(invocation);
  const settings = accept(invocation);
  const { broker, prefix, group, keepFrames: keepFramesMs, keepSummaries: keepSummariesMs } = settings;
  const access = broker === undefined ? undefined : await readBrokerAccess({ ...settings, broker });
  const { log } = invocation;
  const signal = stopSignal();
  const store = await openStore(await targetIn(settings), "write");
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
