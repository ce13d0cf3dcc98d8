import { join } from "node:path";
import { Sink, type SinkOptions } from "../../cloud-sink/sink.ts";
import { SqliteStore } from "../../cloud-sink/store/sqlite-store.ts";
import { STORE_FILE } from "../../cloud-sink/store/store-file.ts";
import type { Invocation } from "../command-table.ts";
import { readBrokerAccess, unusedBrokerProblems } from "../config/broker-access.ts";
import { readHttpAccess } from "../config/http-access.ts";
import { accept } from "../config/settings.ts";
import type { HttpServer } from "../http/server.ts";
import { stopped, stopSignal } from "../stop-signal.ts";
import { plural } from "../terminal/wording.ts";

export async function run(invocation: Invocation): Promise<number> {
  invocation.problems.push(...unusedBrokerProblems(invocation.settings));
  const httpAccess = await readHttpAccess(invocation);
  const settings = accept<"data">(invocation);
  const { data, broker, prefix } = settings;
  const access = broker === undefined ? undefined : await readBrokerAccess({ ...settings, broker });
  const { log } = invocation;
  const signal = stopSignal();
  const store = new SqliteStore(join(data, STORE_FILE), "write");
  let http: HttpServer | undefined;
  try {
    http = httpAccess && (await (await import("../http/serve-sink.ts")).serveSink(httpAccess, store, log));
    if (access) await serve({ store, broker: access, prefix, log }, data, signal);
    else {
      const { openEmbeddedBroker } = await import("../open-embedded-broker.ts");
      const embedded = await openEmbeddedBroker(settings, log);
      await serve({ store, broker: embedded.sinkAccess, prefix, log }, data, signal).finally(() =>
        embedded.close(),
      );
    }
    return 0;
  } finally {
    await http?.close();
    await store.close();
  }
}

async function serve(options: SinkOptions, data: string, signal: AbortSignal): Promise<void> {
  const sink = new Sink(options);
  void sink.ready.then(() => options.log.info(`Storing ${options.prefix}/# in ${data}`));
  await stopped(signal);
  await sink.stop();
  const { frames, repeatedFrames, refusedBatches, unreadableMessages } = sink.counts;
  options.log.info(
    `Stopped: ${plural(frames, "frame")} stored, ${plural(repeatedFrames, "repeat")}, ` +
      `${plural(refusedBatches, "refused batch")}, ${plural(unreadableMessages, "unreadable message")}`,
  );
}
